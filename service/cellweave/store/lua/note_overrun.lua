-- Shows in the network's status that the run under way is overdue. ARGV: token, the message.
--> use lease
return redis.call('HSET', K.meta, 'error', ARGV[2])
