-- The plan's tag, and its JSON unless the caller has it. ARGV: the tag that the caller has.
--> use network
if not M.tag then return false end
return {M.tag, M.tag ~= ARGV[1] and redis.call('GET', K.plan)}
