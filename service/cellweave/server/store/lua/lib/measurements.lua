-- Merges a report of one measurement into a user's signals. files/readers/rrc_reports.py applies
-- the same rule to files.
--
-- A user's context lists its recent measurements, newest first, each as {id, time, stations}. A
-- report takes the place of the entry with its id. A stored signal stays while an entry at most
-- KEEP_S old names its station.
-- Defines: merge_measurement, measurements_after_patch
--> use clock: exact
--> use limits: limits
--> use records: read_report, read_record, times_of, bytes_less, pack_report
--> use contexts: context_of

local KEEP_S, MAX_MEASUREMENTS = 10, 64

-- The entries for a stored user, and the set of its stations. Signals that no entry names, since
-- another kind of write or an earlier release stored them, count as one more measurement, dated as
-- the record is.
local function stored_measurements(user, record, stations)
  local context, listed, others = context_of(user), {}, nil
  local entries = context.measurements or {}
  for i = 1, #entries do
    local names = entries[i][3]
    for at = 1, #names do listed[names[at]] = false end
  end
  for i = 1, #stations do
    if listed[stations[i]] == nil then
      others = others or {}
      others[#others + 1] = stations[i]
    end
    listed[stations[i]] = true
  end
  if not others then return entries, listed end
  return {{'', context.since or exact(times_of(record)), others}, unpack(entries)}, listed
end

-- Takes the user's record (false if it is new), and the packed report of measurement `id` at `time`
-- (Unix time, s). Returns the packed report to store, and the entries for the user's context. At
-- the limit of signals, the oldest measurements give way.
local function merge_measurement(user, record, id, time, packed)
  local named, signals, start = read_report(packed, 1)
  local entries, count = {{id, exact(time), named}}, #named
  if not record then return packed, entries end
  local stations, stored = read_record(record)
  local earlier, is_stored = stored_measurements(user, record, stations)
  local kept = {}
  for i = 1, count do kept[named[i]] = true end
  for i = 1, #earlier do
    local entry = earlier[i]
    if entry[1] ~= id and time - tonumber(entry[2]) <= KEEP_S then
      local names = entry[3]
      for at = 1, #names do
        if not kept[names[at]] then count = count + 1 end
      end
      if count > limits.signals or #entries == MAX_MEASUREMENTS then break end
      for at = 1, #names do kept[names[at]] = true end
      entries[#entries + 1] = entry
    end
  end
  if count == #named then return packed, entries end

  -- Both lists are sorted, so one pass merges them. Only new ids are compared, as that is slow.
  local names, values, size, at = {}, {}, 0, 1
  for i = 1, #stations + 1 do
    local station = stations[i]
    while named[at] and not is_stored[named[at]]
      and (not station or bytes_less(named[at], station)) do
      size = size + 1
      names[size], values[size], at = named[at], signals[at], at + 1
    end
    if kept[station] then
      size = size + 1
      names[size], values[size] = station, stored[i]
      if named[at] == station then values[size], at = signals[at], at + 1 end
    end
  end
  return pack_report(names, values, packed:sub(5, start - 1)), entries
end

-- A user's entries, if any, without the stations of a packed patch. The other readings keep their
-- age: otherwise regular patches would keep them for ever.
local function measurements_after_patch(context, patch)
  if not context.measurements then return nil end
  local patched, entries = {}, {}
  for _, station in ipairs((read_report(patch, 1))) do patched[station] = true end
  for _, entry in ipairs(context.measurements) do
    local names = {}
    for _, station in ipairs(entry[3]) do
      if not patched[station] then names[#names + 1] = station end
    end
    if names[1] then entries[#entries + 1] = {entry[1], entry[2], names} end
  end
  return entries[1] and entries
end
