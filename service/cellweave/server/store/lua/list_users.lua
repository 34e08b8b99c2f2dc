-- Reads one page of users in order of id.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {user ids joined by 0xFF, assignments_reply}
--> use keys: K
--> use records: read_assignment
--> use hashes: get_fields
--> use serving: stored_assignments

local users = redis.call('ZRANGEBYLEX', K.order, '(' .. args.after, '+', 'LIMIT', 0, args.count)
local clusters = {}
for i, assignment in ipairs(get_fields(K.live_assignments, users)) do
  clusters[i] = read_assignment(assignment)
end
return {table.concat(users, '\255'), stored_assignments(users, clusters)}
