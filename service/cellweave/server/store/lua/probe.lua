-- Readiness check: fails unless the server accepts writes. Leaves no data.
-- KEYS:  an unused key
-- Reply: 1

redis.call('SET', KEYS[1], 1)
return redis.call('DEL', KEYS[1])
