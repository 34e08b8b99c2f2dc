-- Stations that reports name, and the station registry lacks.
-- Defines: room_lacking, register_stations, track_heard
--> use keys: K
--> use clock: now, exact
--> use meta: M
--> use network: S
--> use limits: limits
--> use records: NEW_STATION, read_report
--> use hashes: get_fields, call_with
--> use plans: IDLE, live
--> use journal: journal_stations
--> use room: station_room, sweeping, may_sweep

-- How many new stations the packed `reports` name, if there is no room for them but a sweep might
-- make it; otherwise nil. Far from the ceiling, the reports are not even read.
local function room_lacking(reports)
  if S.known_only or not may_sweep() then return nil end
  local free = station_room()
  if free >= limits.signals or redis.call('EXISTS', K.self_registered) == 0 then return nil end
  local named, distinct, new = {}, {}, 0
  for _, packed in ipairs(reports) do
    if packed ~= '' then
      local stations, signals = read_report(packed, 1)
      for i, station in ipairs(stations) do
        if signals[i] == signals[i] and not named[station] then
          named[station], distinct[#distinct + 1] = true, station
        end
      end
    end
  end
  for _, known in ipairs(get_fields(K.stations, distinct)) do new = new + (known and 0 or 1) end
  return new > free and new or nil
end

-- Whether an id is one of `UNAVAILABLE_IDS` in model/signals.py.
local function is_unavailable(id)
  return id == '2147483647' or id == '4294967295' or id == '9223372036854775807'
end

-- Registers a report's new stations, strongest first while there is room, and fills in `states`.
-- A state stays false where the signal must be dropped. Returns the ids of those stations, apart
-- from removed ones that a `patch` did not name, which it does not bring back. Ids that mean
-- "unavailable" are never registered here, and are returned in a second list.
local function register_stations(stations, signals, states, patch)
  local known, named, new, refused = get_fields(K.stations, stations), {}, {}, {}
  local unavailable = {}
  for _, station in ipairs(patch and read_report(patch, 1) or stations) do named[station] = true end
  for i, station in ipairs(stations) do
    if not states[i] and known[i] then
      states[i] = IDLE
      redis.call('HSET', live.states, station, IDLE)
      journal_stations()
    elseif not states[i] and named[station] and is_unavailable(station) then
      unavailable[#unavailable + 1] = station
    elseif not states[i] and named[station] then
      new[#new + 1] = i
    end
  end
  local free = (#new == 0 or S.known_only) and 0 or station_room()
  if free > 0 and free < #new then
    table.sort(new, function(a, b)
      return signals[a] > signals[b] or (signals[a] == signals[b] and a < b)
    end)
  end
  local added, idle, timed, time = {}, {}, {}, exact(now)
  for rank, i in ipairs(new) do
    if rank <= free then
      states[i] = IDLE
      added[2 * rank - 1], added[2 * rank] = stations[i], NEW_STATION
      idle[2 * rank - 1], idle[2 * rank] = stations[i], IDLE
      timed[2 * rank - 1], timed[2 * rank] = time, stations[i]
    else
      refused[#refused + 1] = stations[i]
    end
  end
  if #added > 0 then journal_stations() end
  call_with('HSET', K.stations, added)
  call_with('HSET', live.states, idle)
  call_with('ZADD', K.self_registered, timed)
  return refused, unavailable
end

-- Stops a sweep under way from removing these stations. Call it only if M.sweep is set.
local function track_heard(stations)
  if sweeping then return call_with('SADD', K.heard_in_sweep, stations) end
  -- The sweep has expired, and now missed a write. End it, in case the clock is set back.
  redis.call('HDEL', K.meta, 'sweep')
  redis.call('UNLINK', K.heard_in_sweep)
  M.sweep = nil
end
