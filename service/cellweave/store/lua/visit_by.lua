-- Brings a visit forward in the index KEYS[1]. ARGV: name, seconds from now.
--> use clock
return redis.call('ZADD', KEYS[1], 'XX', 'LT', exact(now + ARGV[2]), ARGV[1])
