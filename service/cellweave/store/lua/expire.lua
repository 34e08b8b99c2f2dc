-- Removes a page of the users who have been silent too long; 1 if more may be left.
-- Old markers and changes go too. ARGV: limits.
--> use departures

local PAGE = 100

if redis.call('EXISTS', K.gone, K.gone_before) > 0 then age_markers() end
redis.call('XTRIM', K.feed, 'MINID', string.format('%.0f', math.max(now - limits.feed_ttl_s, 0) * 1000))
if not S.ttl_s then return 0 end
local silent = redis.call('ZRANGEBYSCORE', K.seen, '-inf', exact(now - S.ttl_s), 'LIMIT', 0, PAGE)
prefetch(records, silent)
for _, user in ipairs(silent) do
  local measured_at, arrived_at = times_of(get(records, user))
  -- Deleting first lets the script go on when Redis is out of memory.
  redis.call('ZREM', K.seen, user)
  if arrived_at > now - S.ttl_s then
    -- A report does not update the index, which would cost more than the rest of its writes.
    redis.call('ZADD', K.seen, exact(arrived_at), user)
  else
    remove_user(user, EXPIRED)
    mark_departure(user, measured_at)
  end
end
save()
write_changes()
return #silent == PAGE and 1 or 0
