-- Places a page of the users who changed during the run; gives how many are left.
-- ARGV: token, limits.
--> use lease
--> use assign

local PAGE = 50

redis.call('HSET', K.meta, 'switching', 1)
local users = redis.call('SPOP', K.dirty, PAGE)
for _, hash in ipairs({records, live.seats, staged.seats}) do prefetch(hash, users) end
for _, user in ipairs(users) do restage(user) end
save()
return redis.call('SCARD', K.dirty)
