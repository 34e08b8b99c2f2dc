-- A page of users in the hash's own order: the next cursor, then an id, a record and a cluster for
-- each. ARGV: cursor, page size.
--> use sides
local page = redis.call('HSCAN', K.users, ARGV[1], 'COUNT', ARGV[2])
local reply, fields = {page[1]}, page[2]
for at = 1, #fields, 2 do
  reply[#reply + 1] = fields[at]
  reply[#reply + 1] = fields[at + 1]
  reply[#reply + 1] = cluster_of(live, fields[at]) or ''
end
return reply
