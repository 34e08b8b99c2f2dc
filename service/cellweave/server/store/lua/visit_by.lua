-- Brings a network's next visit forward, never back.
-- KEYS:  the index `cellweave:networks`
-- Reply: that of ZADD; unused
--> use clock: now, exact

return redis.call('ZADD', KEYS[1], 'XX', 'LT', exact(now + args.in_s), args.network)
