-- A station's record, and its state in the plan. ARGV: station.
--> use network
local record = redis.call('HGET', K.stations, ARGV[1])
return record and {record, redis.call('HGET', K.live_states, ARGV[1])}
