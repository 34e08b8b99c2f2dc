-- Adds a network's name to the index, unless the index is full.
-- KEYS:  the index `cellweave:networks`
-- Reply: 1 if the name is now in the index, else 0
--> use clock: now, exact

if redis.call('ZSCORE', KEYS[1], args.network) then return 1 end
if redis.call('ZCARD', KEYS[1]) >= args.max_networks then return 0 end
-- Delay the first visit, or a planner would remove the name before the network is created.
return redis.call('ZADD', KEYS[1], exact(now + 5), args.network)
