-- Reads one HSCAN page of users.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {next cursor, (user id, user record, cluster or '')...}
--> use keys: K
--> use plans: live, cluster_of

local page = redis.call('HSCAN', K.users, args.cursor, 'COUNT', args.count)
local reply, fields = {page[1]}, page[2]
for at = 1, #fields, 2 do
  reply[#reply + 1] = fields[at]
  reply[#reply + 1] = fields[at + 1]
  reply[#reply + 1] = cluster_of(live, fields[at]) or ''
end
return reply
