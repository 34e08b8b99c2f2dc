-- Records which declaration a network was set up from.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: that of HSET; unused
--> use keys: K
--> use network

return redis.call('HSET', K.meta, 'declared', args.digest)
