-- Reserves room for an upload's new stations, or with a count of 0 releases what is left of it.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: nil. Refuses with TOO_MANY_STATIONS
--> use meta: refuse
--> use network
--> use limits: limits
--> use room: station_room, reserved_for, reserve

if args.count > reserved_for(args.upload) + station_room() then
  return refuse('TOO_MANY_STATIONS', limits.stations)
end
reserve(args.upload, args.count)
