-- Toggles: a station is enabled, disabled or removed. It leaves its cluster at once, in the live
-- plan and in that of a run under way, and the cluster is `reshaped` until the plan after.
-- Defines: restage_station, toggle, remove_station, plan_again
--> use keys: K
--> use meta: M, planning, end_run
--> use plans: IDLE, DISABLED, LONE, live, staged, mark_reshaped
--> use scans: request_scan
--> use journal: journal_stations
--> use fields: is_bundled, remove_fields
--> use feed: STATION_DISABLED, write_changes, add_change

-- Brings a station's state in a plan into line with its record, which is false if it is removed.
-- An enabled station of a bundle may not serve alone, so it waits for the next plan.
local function reshape(plan, station, record)
  local state = redis.call('HGET', plan.states, station) or IDLE
  if redis.call('HEXISTS', plan.members, state) == 1 then mark_reshaped(plan, state) end
  mark_reshaped(plan, LONE .. station)
  if record then
    local serves = record:byte() == 1 and not is_bundled(station)
    redis.call('HSET', plan.states, station, serves and IDLE or DISABLED)
  else
    redis.call('HDEL', plan.states, station)
  end
end

local function restage_station(station)
  reshape(staged, station, redis.call('HGET', K.stations, station))
end

-- Stops a run under way from undoing a toggle, as `track_change` does for a user.
local function track_toggle(station, record)
  if not M.lease then return end
  if not planning or M.tracking ~= M.lease then
    -- The lease has expired, or its planner is of a release that would miss the toggle.
    end_run()
    M.lease = nil
  elseif M.catching_up == M.lease then
    reshape(staged, station, record)
  else
    redis.call('SADD', K.toggled, station)
  end
end

-- Applies a station's new record to the plans. The script must then call `plan_again`.
local function toggle(station, record)
  reshape(live, station, record)
  track_toggle(station, record)
  if not record or record:byte() == 0 then add_change(STATION_DISABLED, station) end
end

-- Removes a station; true if the script must then call `plan_again`. One that is `unheard` and in
-- no cluster serves nobody, so it goes quietly.
local function remove_station(station, unheard)
  redis.call('HDEL', K.stations, station)
  journal_stations()
  remove_fields(station)
  redis.call('HDEL', K.last_heard, station)
  redis.call('ZREM', K.self_registered, station)
  local state = redis.call('HGET', live.states, station) or IDLE
  if not unheard or redis.call('HEXISTS', live.members, state) == 1 then
    toggle(station, false)
    return true
  end
  redis.call('HDEL', live.states, station)
  track_toggle(station, false)
  return planning
end

-- Requests a scan, which moves the users at once, and a plan. Returns the plan's ticket, or 0 if
-- there are no users, unless the plan is `needed` anyway.
local function plan_again(needed)
  redis.call('HSET', K.meta, 'reshaped', 1)
  request_scan()
  write_changes()
  needed = needed or redis.call('EXISTS', K.users) == 1
  return needed and redis.call('HINCRBY', K.meta, 'requested', 1) or 0
end
