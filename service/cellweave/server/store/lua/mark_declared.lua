-- Records which declaration a network was set up from.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  the declaration's digest
-- Reply: that of HSET; unused
--> use keys: K
--> use network

return redis.call('HSET', K.meta, 'declared', ARGV[1])
