-- Reserves room for an upload's new stations, or with a count of 0 releases what is left of it.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  upload token, count, limits
-- Reply: nil. Refuses with TOO_MANY_STATIONS
--> use meta: refuse
--> use network
--> use limits: limits
--> use room: station_room, reserved_for, reserve

local count = tonumber(ARGV[2])
if count > reserved_for(ARGV[1]) + station_room() then
  return refuse('TOO_MANY_STATIONS', limits.stations)
end
reserve(ARGV[1], count)
