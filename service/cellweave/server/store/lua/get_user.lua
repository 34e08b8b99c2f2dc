-- Reads one user.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {user record, assignments_reply, its serving station or ''}, or nil for an unknown user
--> use keys: K
--> use plans: live, cluster_of
--> use contexts: context_of
--> use serving: stored_assignments

local record = redis.call('HGET', K.users, args.user)
if not record then return false end
local clusters = {cluster_of(live, args.user)}
return {record, stored_assignments({args.user}, clusters),
  context_of(args.user).serving_station or ''}
