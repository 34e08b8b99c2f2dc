-- Extends the lease.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: that of HSET; unused
--> use keys: K
--> use clock: now, exact
--> use lease

return redis.call('HSET', K.meta, 'lease_until', exact(now + args.lease_s))
