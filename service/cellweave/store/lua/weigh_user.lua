-- A user's record, and what Phase 2 sees of it. ARGV: user.
--> use hearing
local record = redis.call('HGET', K.users, ARGV[1])
if not record then return false end
local stations, signals = read_record(record)
local states = get_fields(live.states, stations)
local _, weight = hearing(stations, signals, states)
local cluster, _, claim = read_seat(get(live.seats, ARGV[1]))
return {record, cjson.encode({
  cluster = cluster or '', weights = weight, states = states, margin = S.margin,
  stable = live.rule and true, quota = live.rule and live.rule.quota or false,
  admitted = claim ~= '',
})}
