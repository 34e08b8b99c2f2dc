-- Writes one page of the staged plan to the key `next_<part>`, or of its entries to the journal.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: unused
--> use keys: K
--> use lease
--> use steps
--> use journal: add_to_journal

if args.part == 'journal' then return add_to_journal(args.values) end
local command = ({admissions = 'ZADD', moved = 'SADD'})[args.part] or 'HSET'
return redis.call(command, K['next_' .. args.part], unpack(args.values))
