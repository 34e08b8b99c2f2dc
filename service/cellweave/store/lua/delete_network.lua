-- Removes every key of a network. A run under way loses its lease with the meta hash.
--> use network
return redis.call('UNLINK', unpack(KEYS))
