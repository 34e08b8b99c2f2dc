-- A write that leaves no data, sent before WAIT. WAIT covers only the writes of its own connection,
-- and a resent call may have written nothing. After this script it covers every earlier write.
-- KEYS:  an unused key in the hash slot of the write to confirm
-- Reply: 1

-- A script whose first write is a deletion may go on writing when Redis is out of memory.
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], 1)
return redis.call('DEL', KEYS[1])
