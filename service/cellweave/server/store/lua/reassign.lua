-- One page of the scan that is due, if any. Users of the clusters in `live_to_reassign`, and
-- unserved users, are assigned again from their stored reports by Phase 2's rule. The scan's
-- position is stored with the moves, so any process can go on from it.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {scans done, scans due}
--> use keys: K
--> use meta: M
--> use hashes: prefetch
--> use plans: live, cluster_of
--> use weights: stored_weights
--> use assign: assign, queue_moves, track_change, save
--> use feed: MOVED_BY_PLAN, DISPLACED, write_changes, add_change
--> use scans: scans_done, scans_due

local PAGE_USERS, PAGE_ASSIGNMENTS = 500, 50

if scans_done >= scans_due then return {scans_done, scans_due} end
-- Redis checks maxmemory only at a script's first write, so that write must add data.
redis.call('HSET', K.meta, 'scans_done', scans_done)

local is_listed = setmetatable({}, {__index = function(known, cluster)
  known[cluster] = redis.call('SISMEMBER', K.live_to_reassign, cluster) == 1
  return known[cluster]
end})

-- A run that began before a toggle would undo the moves. A later one places the users itself.
local run_is_outdated = redis.call('EXISTS', K.toggled, K.next_reshaped) > 0

-- Returns the number of users that it assigned.
local function reassign(user)
  local was, cluster, displaced = assign(live, user, nil, stored_weights(live, user))
  if was == '' and cluster == '' and #displaced == 0 then return 1 end
  -- One that stays is in the feed too, since its cluster has other stations now.
  add_change(MOVED_BY_PLAN, user)
  for _, other in ipairs(displaced) do add_change(DISPLACED, other) end
  queue_moves({user})
  queue_moves(displaced)
  if run_is_outdated then track_change(user) end
  return 1 + #displaced
end

local users = redis.call('ZRANGEBYLEX', K.order, '(' .. (M.scanned_to or ''), '+',
  'LIMIT', 0, PAGE_USERS)
prefetch(live.assignments, users)
local scanned, assigned = 0, 0
while scanned < #users and assigned < PAGE_ASSIGNMENTS do
  scanned = scanned + 1
  local cluster = cluster_of(live, users[scanned])
  if cluster == '' or is_listed[cluster] then assigned = assigned + reassign(users[scanned]) end
end
save()
write_changes()

if scanned < #users or #users == PAGE_USERS then
  redis.call('HSET', K.meta, 'scanned_to', users[scanned])
  return {scans_done, scans_due}
end
scans_done = scans_done + 1
if scans_done == scans_due and redis.call('UNLINK', K.live_to_reassign) == 1
  and live.rule and live.rule.quota then
  -- Users late in the scan may have freed room that earlier ones were refused, so offer it again.
  scans_due = scans_due + 1
end
redis.call('HDEL', K.meta, 'scanned_to')
redis.call('HSET', K.meta, 'scans_done', scans_done, 'scans_due', scans_due)
return {scans_done, scans_due}
