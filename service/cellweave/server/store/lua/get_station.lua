-- Reads one station.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {station record, its state in the live plan or nil}, or nil for an unknown station
--> use keys: K
--> use network

local record = redis.call('HGET', K.stations, args.station)
return record and {record, redis.call('HGET', K.live_states, args.station)}
