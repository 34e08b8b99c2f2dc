-- Reads one page of users in order of id.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  the id to start after ('' for the first page), page size
-- Reply: {user ids joined by 0xFF, assignments_reply}
--> use keys: K
--> use records: read_assignment
--> use hashes: get_fields
--> use plans: assignments_reply
--> use serving: serving_sets

local users = redis.call('ZRANGEBYLEX', K.order, '(' .. ARGV[1], '+', 'LIMIT', 0, ARGV[2])
local clusters = {}
for i, assignment in ipairs(get_fields(K.live_assignments, users)) do
  clusters[i] = read_assignment(assignment)
end
return {table.concat(users, '\255'), assignments_reply(clusters, serving_sets(users, clusters))}
