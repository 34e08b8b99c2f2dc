-- What a view depends on: the plan's tag, a text that changes with every write, and the unit.
--> use network
local latest = M.written_at
local activity = table.concat({M.feed_last, M.stations_put_at or '', latest or ''}, ' ')
return {M.tag or '0-' .. M.incarnation, activity, S.unit}
