-- Requests a plan.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: a ticket, which any run that begins from now on will serve
--> use keys: K
--> use network

return redis.call('HINCRBY', K.meta, 'requested', 1)
