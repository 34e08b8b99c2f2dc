-- Ends a sweep, unless another has taken over.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: nil
--> use keys: K
--> use clock: now, exact
--> use meta: M

if M.sweep ~= args.token then return end
redis.call('HDEL', K.meta, 'sweep', 'sweep_until')
redis.call('UNLINK', K.heard_in_sweep)
redis.call('HSET', K.meta, 'sweep_after', exact(now + args.pause_s))
