-- Departures, and the markers that keep a delayed report from undoing one.
-- Markers live in two generations, and the older is dropped whole: no per-marker clean-up.
--> use assign
--> use feed

local function departed_at(user)
  return tonumber(redis.call('HGET', K.gone, user) or redis.call('HGET', K.gone_before, user))
end

local function age_markers()
  if M.markers_from + limits.marker_ttl_s > now and redis.call('HLEN', K.gone) < limits.markers then
    return
  end
  redis.call('UNLINK', K.gone_before)
  if redis.call('EXISTS', K.gone) == 1 then redis.call('RENAME', K.gone, K.gone_before) end
  M.markers_from = exact(now)
  redis.call('HSET', K.meta, 'markers_from', M.markers_from)
end

local function mark_departure(user, time)
  age_markers()
  redis.call('HSET', K.gone, user, exact(time))
end

local function remove_user(user, why)
  put(records, user, false)
  redis.call('ZREM', K.order, user)
  redis.call('ZREM', K.seen, user)
  unseat(live, user)
  touch(user)
  note(why, user)
end
