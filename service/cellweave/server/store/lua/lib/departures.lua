-- Departures, and the tombstones that stop a delayed report from undoing one. Tombstones are kept
-- in two generations, and the older is dropped whole, so none needs an expiry of its own.
-- Defines: departed_at, rotate_tombstones, add_tombstone, remove_user
--> use keys: K
--> use clock: now, exact
--> use meta: M
--> use limits: limits
--> use hashes: put
--> use plans: records, live
--> use contexts: contexts
--> use assign: unassign, track_change
--> use feed: add_change

-- The time on a user's tombstone, or nil.
local function departed_at(user)
  return tonumber(redis.call('HGET', K.tombstones, user)
    or redis.call('HGET', K.old_tombstones, user))
end

-- Starts a new generation if the current one is too old or too large.
local function rotate_tombstones()
  if M.markers_from + limits.tombstone_ttl_s > now
    and redis.call('HLEN', K.tombstones) < limits.tombstones then
    return
  end
  redis.call('UNLINK', K.old_tombstones)
  if redis.call('EXISTS', K.tombstones) == 1 then
    redis.call('RENAME', K.tombstones, K.old_tombstones)
  end
  M.markers_from = exact(now)
  redis.call('HSET', K.meta, 'markers_from', M.markers_from)
end

local function add_tombstone(user, time)
  rotate_tombstones()
  redis.call('HSET', K.tombstones, user, exact(time))
end

local function remove_user(user, why)
  put(records, user, false)
  if M.has_contexts then put(contexts, user, false) end
  redis.call('ZREM', K.order, user)
  redis.call('ZREM', K.seen, user)
  unassign(live, user)
  track_change(user)
  add_change(why, user)
end
