-- Takes some networks that are due a planner's visit, and reschedules each.
-- KEYS:  the index `cellweave:networks`
-- Reply: {network name, ...}
--> use clock: now, exact

local due = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', exact(now), 'LIMIT', 0, args.count)
for _, name in ipairs(due) do
  -- A script whose first write is a deletion may go on writing when Redis is out of memory.
  redis.call('ZREM', KEYS[1], name)
  redis.call('ZADD', KEYS[1], exact(now + args.again_in_s), name)
end
return due
