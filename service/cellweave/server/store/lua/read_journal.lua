-- Reads one page of the journal, for a run.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {entry, ...}, or nil if the journal has lost that position, or the run's own mark
--> use keys: K
--> use meta: M
--> use steps
--> use journal: run_mark

local trimmed = M.journal_from or 0
local first = args.position - trimmed
local is_whole = args.step == 0
  or redis.call('LINDEX', K.journal, M.marked_at - trimmed) == run_mark(args.token)
return is_whole and first >= 0
  and redis.call('LRANGE', K.journal, first, first + args.count - 1)
