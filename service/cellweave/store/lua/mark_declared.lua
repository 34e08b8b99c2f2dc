-- Notes which declaration a network was set up from. ARGV: its digest.
--> use network
return redis.call('HSET', K.meta, 'declared', ARGV[1])
