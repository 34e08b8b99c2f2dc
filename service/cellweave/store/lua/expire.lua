-- Removes a page of the users who have been silent too long; 1 if more may be left.
-- ARGV: limits.
--> use departures

local PAGE = 100

if redis.call('EXISTS', K.gone, K.gone_before) > 0 then age_markers() end
if not S.ttl_s then return 0 end
local silent = redis.call('ZRANGEBYSCORE', K.seen, '-inf', exact(now - S.ttl_s), 'LIMIT', 0, PAGE)
for _, user in ipairs(silent) do
  local time = measured_at(redis.call('HGET', K.users, user))
  -- Removal first: a script that starts by deleting may go on when Redis is out of memory.
  remove_user(user)
  mark_departure(user, time)
end
return #silent == PAGE and 1 or 0
