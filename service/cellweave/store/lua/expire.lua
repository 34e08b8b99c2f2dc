-- Removes a page of the users who have been silent too long; 1 if more may be left.
-- Old markers and changes go too. ARGV: limits.
--> use departures

local PAGE = 100

if redis.call('EXISTS', K.gone, K.gone_before) > 0 then age_markers() end
redis.call('XTRIM', K.feed, 'MINID', string.format('%.0f', math.max(now - limits.feed_ttl_s, 0) * 1000))
if not S.ttl_s then return 0 end
local silent = redis.call('ZRANGEBYSCORE', K.seen, '-inf', exact(now - S.ttl_s), 'LIMIT', 0, PAGE)
for _, user in ipairs(silent) do
  local time = measured_at(redis.call('HGET', K.users, user))
  -- Removal first: a script that starts by deleting may go on when Redis is out of memory.
  remove_user(user, EXPIRED)
  mark_departure(user, time)
end
write_changes()
return #silent == PAGE and 1 or 0
