-- Places a page of the users who changed during the run; gives how many are left.
-- ARGV: token, limits.
--> use lease
--> use assign

local PAGE = 100

redis.call('HSET', K.meta, 'switching', 1)
for _, user in ipairs(redis.call('SPOP', K.dirty, PAGE)) do restage(user) end
return redis.call('SCARD', K.dirty)
