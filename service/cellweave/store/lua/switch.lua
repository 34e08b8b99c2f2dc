-- Puts the staged side in force, with its plan. The work does not depend on the number of users.
-- ARGV: token, plan, history entry, next cluster number, epochs of history to keep, limits.
--> use lease
--> use feed
if not M.switching or redis.call('EXISTS', K.dirty, K.live_moved) > 0 then
  return refuse('LEASE_LOST')
end

redis.call('SET', K.plan, ARGV[2])
for _, part in ipairs({'states', 'members', 'seats', 'ledger', 'loads', 'moved'}) do
  local from, to = K['next_' .. part], K['live_' .. part]
  redis.call('UNLINK', to)
  if redis.call('EXISTS', from) == 1 then redis.call('RENAME', from, to) end
end
redis.call('UNLINK', K.live_reshaped)
redis.call('RPUSH', K.history, ARGV[3])
redis.call('LTRIM', K.history, -ARGV[5], -1)

-- The token makes the tag unique even when an epoch number comes again, in a network made anew.
local epoch = redis.call('HINCRBY', K.meta, 'epoch', 1)
redis.call('HSET', K.meta, 'tag', epoch .. '-' .. ARGV[1], 'next_number', ARGV[4],
  'published_at', exact(now), 'period_from', M.run_from, 'served', M.serving,
  'rule', M.next_rule)
redis.call('HDEL', K.meta, 'error', 'reshaped')
note(PLANNED, epoch)
write_changes()
end_run()
return epoch
