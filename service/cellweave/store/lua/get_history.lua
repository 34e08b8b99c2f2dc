-- The metrics of recent epochs, oldest first.
--> use network
return redis.call('LRANGE', K.history, 0, -1)
