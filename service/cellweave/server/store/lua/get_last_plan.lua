-- Reads the live plan's entry in the history, and the algorithm that its settings asked for.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {history entry JSON, the algorithm or nil if unknown}, or nil before the first plan
--> use keys: K
--> use meta: M
--> use network
--> use shaping: planned_settings

local entry = redis.call('LINDEX', K.history, -1)
-- The first release keeps no `planned_settings`. Its plans are known by the lack of `settled`.
return entry and {entry, M.settled ~= nil and cjson.decode(planned_settings).algorithm}
