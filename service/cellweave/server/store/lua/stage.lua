-- Writes one page of the staged plan to the key `next_<part>`, or of its entries to the journal.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  lease token, step, part (`Part` in runs.py), the arguments of its HSET, ZADD, SADD or
--        RPUSH...
-- Reply: unused
--> use keys: K
--> use lease
--> use steps
--> use journal: add_to_journal

if ARGV[3] == 'journal' then return add_to_journal({unpack(ARGV, 4)}) end
local command = ({admissions = 'ZADD', moved = 'SADD'})[ARGV[3]] or 'HSET'
return redis.call(command, K['next_' .. ARGV[3]], unpack(ARGV, 4))
