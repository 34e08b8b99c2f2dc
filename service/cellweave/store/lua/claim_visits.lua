-- The networks in the index KEYS[1] that are due a visit. ARGV: seconds until they are due again.
--> use clock
local due = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', exact(now), 'LIMIT', 0, 32)
for _, name in ipairs(due) do
  -- Deleting first lets visits, and so expiry, go on when Redis is out of memory.
  redis.call('ZREM', KEYS[1], name)
  redis.call('ZADD', KEYS[1], exact(now + ARGV[1]), name)
end
return due
