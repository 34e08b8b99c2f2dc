-- Shows in the network's status that the run under way is overdue.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: that of HSET; unused
--> use keys: K
--> use lease

return redis.call('HSET', K.meta, 'error', args.message)
