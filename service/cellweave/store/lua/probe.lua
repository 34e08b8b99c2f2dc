-- Fails unless the server takes writes; leaves nothing behind.
redis.call('SET', KEYS[1], 1)
return redis.call('DEL', KEYS[1])
