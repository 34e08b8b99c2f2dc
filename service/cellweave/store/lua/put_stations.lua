-- Adds or changes stations, all or none. Gives the ticket of the plan to wait for, and the records.
-- ARGV: an id and a record for each ('?' keeps `enabled` as it is), then limits.
--> use sides
--> use feed

local new = 0
for at = 1, #ARGV - 1, 2 do new = new + 1 - redis.call('HEXISTS', K.stations, ARGV[at]) end
if new > 0 and redis.call('HLEN', K.stations) + new > limits.stations then
  return refuse('TOO_MANY_STATIONS', limits.stations)
end

local records, toggled = {}, false
for at = 1, #ARGV - 1, 2 do
  local station, enabled, position = ARGV[at], ARGV[at + 1]:sub(1, 1), ARGV[at + 1]:sub(2)
  local stored = redis.call('HGET', K.stations, station) or '\1' .. NO_POSITION
  if enabled == '?' then enabled = stored:sub(1, 1) end
  if position == NO_POSITION then position = stored:sub(2) end
  records[#records + 1] = enabled .. position
  redis.call('HSET', K.stations, station, enabled .. position)
  if enabled ~= stored:sub(1, 1) then
    toggled = true
    local state = redis.call('HGET', live.states, station) or IDLE
    local planned = redis.call('HEXISTS', K.live_members, state) == 1
    redis.call('SADD', K.live_reshaped, LONE .. station)
    if planned then redis.call('SADD', K.live_reshaped, state) end
    redis.call('HSET', live.states, station, enabled == '\1' and IDLE or DISABLED)
    if enabled ~= '\1' then note(STATION_DISABLED, station) end
  end
end

redis.call('HSET', K.meta, 'stations_put_at', exact(now))
if not toggled then return {0, records} end
redis.call('HSET', K.meta, 'reshaped', 1)
write_changes()
end_run()
local has_users = redis.call('EXISTS', K.users) == 1
return {has_users and redis.call('HINCRBY', K.meta, 'requested', 1) or 0, records}
