-- Reads a user's record and the inputs of its Phase 2 assignment, for the dashboard.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {user record, JSON of the fields below}, or nil for an unknown user
--> use keys: K
--> use network: S
--> use records: read_record, read_assignment
--> use hashes: get
--> use plans: live, states_of
--> use weights: stored_weights

local record = redis.call('HGET', K.users, args.user)
if not record then return false end
local stations = read_record(record)
local states = states_of(live, stations)
local _, weight = stored_weights(live, args.user)
local cluster, _, admission = read_assignment(get(live.assignments, args.user))
return {record, cjson.encode({
  cluster = cluster or '', weights = weight, states = states, margin = S.margin,
  stable = live.rule and true, quota = live.rule and live.rule.quota or false,
  admitted = admission ~= '',
})}
