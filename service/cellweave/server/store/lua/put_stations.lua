-- Adds or updates one page of stations, all or none. They no longer count as self-registered.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {the ticket of the plan that will reassign users, or 0, {stored record, ...},
--        {stored fields or nil, ...}, {last-heard time or nil, ...}}. Refuses with
--        TOO_MANY_STATIONS or CHECK_NEEDED
--> use keys: K
--> use clock: now, exact
--> use meta: refuse
--> use network: S
--> use limits: limits
--> use records: NO_POSITION, NEW_STATION
--> use hashes: get_fields, call_with
--> use journal: journal_stations
--> use room: station_room, reserved_for, reserve
--> use fields: is_bundled, change_fields, note_carriers
--> use toggles: toggle, plan_again
--> use edits: may_edit
--> use confining: confine

if args.may_contradict and not may_edit(args.edit) then return refuse('CHECK_NEEDED') end

local names, new, held = args.stations, 0, reserved_for(args.upload)
local known = get_fields(K.stations, names)
for i = 1, #names do new = new + (known[i] and 0 or 1) end
if new > held + station_room() then return refuse('TOO_MANY_STATIONS', limits.stations) end

-- Redis checks maxmemory only at a script's first write, so that write must add data.
redis.call('HSET', K.meta, 'stations_put_at', exact(now))
if held > 0 then reserve(args.upload, held - new) end
local fields = get_fields(K.station_fields, names)
local answers, changed, confined, toggled, rejoins = {}, {}, {}, false, false
for i, station in ipairs(names) do
  local enabled, position = args.records[i]:sub(1, 1), args.records[i]:sub(2)
  local stored = known[i] or NEW_STATION
  if enabled == '?' then enabled = stored:sub(1, 1) end
  if position == NO_POSITION then position = stored:sub(2) end
  answers[i] = enabled .. position
  if answers[i] ~= known[i] then
    changed[#changed + 1], changed[#changed + 2] = station, answers[i]
  end
  if S.max_diameter_m and position ~= stored:sub(2) then confined[station] = {} end
  if args.changes[i] ~= '' then
    local merged, is_confined, rebundled = change_fields(station, fields[i], args.changes[i])
    fields[i] = merged
    if is_confined then confined[station] = {rebundled = rebundled} end
  end
  if enabled ~= stored:sub(1, 1) then
    toggled, rejoins = true, rejoins or (enabled == '\1' and is_bundled(station))
    toggle(station, answers[i])
  end
end

note_carriers()
call_with('HSET', K.stations, changed)
call_with('ZREM', K.self_registered, names)
if #changed > 0 or next(confined) then journal_stations() end
if next(confined) then confine(confined) end
local needed = rejoins or next(confined) ~= nil
local ticket = (toggled or needed) and plan_again(needed) or 0
return {ticket, answers, fields, get_fields(K.last_heard, names)}
