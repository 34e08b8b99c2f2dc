-- Reads the values that tell whether a cached view is stale.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {the plan's tag, a string that changes with every write, the signal unit}
--> use meta: M
--> use network: S

local latest = M.written_at
local activity = table.concat({M.feed_last, M.stations_put_at or '', latest or ''}, ' ')
return {M.tag or '0-' .. M.incarnation, activity, S.unit}
