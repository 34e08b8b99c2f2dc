-- Reads one user.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  user id
-- Reply: {user record, assignments_reply, its serving station or ''}, or nil for an unknown user
--> use keys: K
--> use plans: live, cluster_of, assignments_reply
--> use contexts: context_of
--> use serving: serving_sets

local record = redis.call('HGET', K.users, ARGV[1])
if not record then return false end
local clusters = {cluster_of(live, ARGV[1])}
return {record, assignments_reply(clusters, serving_sets({ARGV[1]}, clusters)),
  context_of(ARGV[1]).serving_station or ''}
