-- Lists a network in the index KEYS[1]; 0 if that would pass the ceiling. ARGV: name, ceiling.
--> use clock
if redis.call('ZSCORE', KEYS[1], ARGV[1]) then return 1 end
if redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[2]) then return 0 end
-- The first visit waits, or a planner would unlist the name before its network exists.
return redis.call('ZADD', KEYS[1], exact(now + 5), ARGV[1])
