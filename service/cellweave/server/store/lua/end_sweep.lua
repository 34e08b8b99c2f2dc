-- Ends a sweep, unless another has taken over.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  sweep token, the pause before the next (s)
-- Reply: nil
--> use keys: K
--> use clock: now, exact
--> use meta: M

if M.sweep ~= ARGV[1] then return end
redis.call('HDEL', K.meta, 'sweep', 'sweep_until')
redis.call('UNLINK', K.heard_in_sweep)
redis.call('HSET', K.meta, 'sweep_after', exact(now + ARGV[2]))
