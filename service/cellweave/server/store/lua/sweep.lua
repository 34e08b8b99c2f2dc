-- Renews a sweep, and removes one page of its candidates, apart from those that are heard.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: 1 once there is room enough, else 0. Refuses with LEASE_LOST if the sweep has ended
--> use keys: K
--> use clock: now, exact
--> use meta: refuse, M
--> use network
--> use limits: limits
--> use records: NEW_STATION
--> use room: station_room, sweeping
--> use toggles: remove_station, plan_again

-- Room is made for this share of the ceiling at least, so that few reports wait for a sweep.
local SPARE_SHARE = 0.1

if not sweeping or M.sweep ~= args.token then return refuse('LEASE_LOST') end
local cutoff, needed = args.cutoff, args.needed
local lacking = needed == 0 and math.huge
  or math.max(needed, math.floor(limits.stations * SPARE_SHARE)) - station_room()
local later, removed, replan = exact(math.max(now, cutoff)), 0, false

for i, station in ipairs(args.stations) do
  if removed >= lacking then break end
  local heard_at = tonumber(redis.call('ZSCORE', K.self_registered, station))
  if heard_at and heard_at < cutoff then
    if redis.call('HGET', K.stations, station) ~= NEW_STATION then
      -- A process of an earlier release has put it, and knew nothing of this key.
      redis.call('ZREM', K.self_registered, station)
    elseif args.heard:byte(i) == 1 or redis.call('SISMEMBER', K.heard_in_sweep, station) == 1 then
      redis.call('ZADD', K.self_registered, later, station)
    else
      removed, replan = removed + 1, remove_station(station, true) or replan
    end
  end
end

redis.call('HSET', K.meta, 'sweep_until', exact(now + args.lease_s))
if removed > 0 then redis.call('HSET', K.meta, 'stations_put_at', exact(now)) end
if replan then plan_again() end
return removed >= lacking and 1 or 0
