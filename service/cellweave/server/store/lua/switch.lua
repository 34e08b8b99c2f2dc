-- Makes the staged plan the live one, by renaming keys, and releases the lease. The work does not
-- depend on the number of users.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: the new epoch. Refuses with LEASE_LOST unless catch-up has finished, and the previous
--        switch's moves are all in the feed
--> use keys: K
--> use meta: refuse, M, end_run
--> use network: count_spare
--> use lease
--> use steps
--> use scans: request_scan
--> use journal: add_mark
--> use epochs: begin_epoch, settled_stamp

if not M.switching or redis.call('EXISTS', K.dirty, K.live_moved) > 0 then
  return refuse('LEASE_LOST')
end

local function move(from, to)
  redis.call('UNLINK', to)
  if redis.call('EXISTS', from) == 1 then redis.call('RENAME', from, to) end
end

for _, part in ipairs({'states', 'members', 'assignments', 'admissions', 'loads', 'moved', 'memory',
  'reshaped', 'to_reassign', 'audiences'}) do
  if K['spare_' .. part] then move(K['live_' .. part], K['spare_' .. part]) end
  move(K['next_' .. part], K['live_' .. part])
end

redis.call('HSET', K.meta, 'next_number', args.next_number, 'rule', M.next_rule,
  'planned_from', M.marked_at, 'spare_keys', count_spare(),
  'settled', args.is_settled and settled_stamp(args.token) or '')
redis.call('HDEL', K.meta, 'error')
if redis.call('EXISTS', K.live_reshaped) == 0 then redis.call('HDEL', K.meta, 'reshaped') end
-- The new plan has placed every user, but not for the toggles that came during its run.
M.scanned_to = nil
redis.call('HDEL', K.meta, 'scanned_to', 'scans_due')
request_scan()
add_mark(args.token)
end_run()
return begin_epoch(args.plan, args.entry, args.token, M.run_from, M.serving)
