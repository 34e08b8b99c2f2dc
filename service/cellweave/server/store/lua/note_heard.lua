-- Moves on the last-heard times of one page of stations. Any that have been removed are skipped.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: nil
--> use keys: K
--> use clock: now
--> use network
--> use hashes: get_fields, call_with

local names, time = args.stations, string.format('%.3f', now - args.ago_s)
local before, latest, fields, size = get_fields(K.last_heard, names), tonumber(time), {}, 0
for i = 1, #names do
  -- A station's time goes when the station does, so only a first time needs the registry.
  if before[i] and tonumber(before[i]) < latest
    or not before[i] and redis.call('HEXISTS', K.stations, names[i]) == 1 then
    fields[size + 1], fields[size + 2], size = names[i], time, size + 2
  end
end
call_with('HSET', K.last_heard, fields)
