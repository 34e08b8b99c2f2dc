-- A write that leaves nothing behind. WAIT covers only what its own socket wrote, and a resent
-- call may have written nothing; after this, it covers all that came before. KEYS[1] is unused.
-- Deleting first lets it run when Redis is out of memory.
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], 1)
return redis.call('DEL', KEYS[1])
