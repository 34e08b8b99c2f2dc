-- Reads the live plan, unless the caller already has it.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {tag, plan JSON or nil if the tag is the same}, or nil before the first plan
--> use keys: K
--> use meta: M
--> use network

if not M.tag then return false end
return {M.tag, M.tag ~= args.known_tag and redis.call('GET', K.plan)}
