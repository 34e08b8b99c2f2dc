-- Requests a plan. The run that serves a ticket which `is_fresh` ignores the live plan.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: a ticket, which any run that begins from now on will serve
--> use keys: K
--> use clock: exact
--> use network

local ticket = redis.call('HINCRBY', K.meta, 'requested', 1)
if args.is_fresh then redis.call('HSET', K.meta, 'fresh', exact(ticket)) end
return ticket
