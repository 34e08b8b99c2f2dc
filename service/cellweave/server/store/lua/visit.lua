-- A planner's visit. Repeats a settled plan if one is due, removes one page of the users silent for
-- longer than their TTL, drops old tombstones, trims the feed, and notes whether the planner is
-- still compiling the network's algorithm.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: JSON of `Visit` in schedule.py
--> use keys: K
--> use clock: now, exact
--> use meta: M, planning
--> use network: S, plan_due_in
--> use limits: limits
--> use records: times_of
--> use hashes: prefetch, get
--> use plans: records
--> use assign: save
--> use feed: EXPIRED, write_changes
--> use departures: rotate_tombstones, add_tombstone, remove_user
--> use epochs: repeat_plan
--> use scans: scans_done, scans_due

local PAGE = 100
local COMPILING_S = 10  -- Visits are at most 3 s apart, so this outlasts only a dead planner.

local silent = S.ttl_s
  and redis.call('ZRANGEBYSCORE', K.seen, '-inf', exact(now - S.ttl_s), 'LIMIT', 0, PAGE) or {}
local due_in_s = not planning and plan_due_in() or nil
if due_in_s and due_in_s <= 0 and #silent == 0 and repeat_plan(args.created_at) then
  due_in_s = S.period_s
end

if redis.call('EXISTS', K.tombstones, K.old_tombstones) > 0 then rotate_tombstones() end
redis.call('XTRIM', K.feed, 'MINID',
  string.format('%.0f', math.max(now - limits.feed_ttl_s, 0) * 1000))
prefetch(records, silent)
for _, user in ipairs(silent) do
  local measured_at, arrived_at = times_of(get(records, user))
  -- A script whose first write is a deletion may go on writing when Redis is out of memory.
  redis.call('ZREM', K.seen, user)
  if arrived_at > now - S.ttl_s then
    -- Not silent after all. Reports leave `seen` stale, as a ZADD would be their costliest write.
    redis.call('ZADD', K.seen, exact(arrived_at), user)
  else
    remove_user(user, EXPIRED)
    add_tombstone(user, measured_at)
  end
end
save()
write_changes()

local algorithm, is_compiling = args.compiling[1] and cjson.decode(M.settings).algorithm, false
for _, each in ipairs(args.compiling) do is_compiling = is_compiling or each == algorithm end
-- Only the status reads this, so a Redis that refuses the write must not fail the visit.
if is_compiling then
  redis.pcall('HSET', K.meta, 'compiling_until', exact(now + COMPILING_S))
elseif M.compiling_until then
  redis.pcall('HDEL', K.meta, 'compiling_until')
end

local idle_s = math.min(limits.feed_ttl_s, limits.tombstone_ttl_s) / 4
if S.ttl_s then
  local earliest = redis.call('ZRANGE', K.seen, 0, 0, 'WITHSCORES')[2] or now
  idle_s = math.min(idle_s, earliest + S.ttl_s - now)
end
return cjson.encode({due_in_s = due_in_s, has_silent_users = #silent == PAGE,
  has_station_ttl = S.station_ttl_s ~= nil, is_scan_due = scans_done < scans_due,
  idle_s = (planning or S.station_ttl_s) and 0 or idle_s})
