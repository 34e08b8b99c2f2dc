-- Refuses with NETWORK_DAMAGED if keys have vanished since the last script, as by eviction.
--
-- An empty hash or set is no key, so a missing key alone shows nothing. Instead each script leaves
-- the number of keys that exist in the meta field `key_count`, and the next one counts again. The
-- first release does not keep that field. So it comes with a stamp, made of fields that change
-- whenever that release writes users, stations or plans, and a count with an old stamp is not
-- compared. Nor does that release write the journal, so an old stamp ends it.
-- Defines: nothing
--> use keys: K
--> use meta: refuse, M

local function count_keys(feed_last, written_at, stations_put_at, lease, tracking)
  local count = redis.call('EXISTS', K.stations, K.users, K.order, K.seen, K.plan, K.live_states,
    K.live_members, K.live_assignments, K.live_admissions, K.live_loads, K.live_reshaped,
    K.station_fields, K.constraints, K.carriers, K.contexts)
  if lease and lease == tracking then  -- The run is not one of the first release.
    count = count + redis.call('EXISTS', K.dirty, K.next_states, K.next_members,
      K.next_assignments, K.next_admissions, K.next_loads)
  end
  return count, feed_last .. ' ' .. (written_at or '') .. ' ' .. (stations_put_at or '') .. ' '
    .. (lease or '')
end

if M.format then
  local found, stamp = count_keys(M.feed_last, M.written_at, M.stations_put_at, M.lease, M.tracking)
  local lost = stamp == M.key_stamp and M.key_count - found or 0
  if lost > 0 then return refuse('NETWORK_DAMAGED', lost) end
  -- Redis checks maxmemory only at a script's first write, so a full one loses its journal last.
  local has_gap = stamp ~= M.key_stamp
  if has_gap and type(redis.pcall('HSET', K.meta, 'key_stamp', '')) ~= 'table' then
    redis.call('UNLINK', K.journal)
    has_gap = false
  end

  at_exit = function()
    if has_gap then redis.pcall('UNLINK', K.journal) end
    local count, latest = count_keys(unpack(redis.call('HMGET', K.meta,
      'feed_last', 'written_at', 'stations_put_at', 'lease', 'tracking')))
    if latest ~= M.key_stamp or count ~= tonumber(M.key_count) then
      -- This can fail only in a script that has written nothing, which a read must survive.
      redis.pcall('HSET', K.meta, 'key_count', count, 'key_stamp', latest)
    end
  end
end
