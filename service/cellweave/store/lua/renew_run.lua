-- Extends the lease. ARGV: token, lease in seconds.
--> use lease
return redis.call('HSET', K.meta, 'lease_until', exact(now + ARGV[2]))
