-- Merges a report of one measurement into a user's signals. files/readers/rrc_reports.py applies
-- the same rule to files.
--
-- A user's context lists its recent measurements, newest first, each as {id, time, stations}. A
-- report takes the place of the entry with its id. A stored signal stays while an entry at most
-- KEEP_S old names its station.
-- Defines: merge_measurement
--> use clock: exact
--> use limits: limits
--> use records: read_report, read_record, times_of, bytes_less
--> use contexts: context_of

local KEEP_S, MAX_MEASUREMENTS = 10, 64

-- The entries for a stored user. Signals that none names, since another kind of write or an earlier
-- release stored them, count as one more measurement, dated as the record is.
local function stored_measurements(user, record, stations)
  local context, listed, others = context_of(user), {}, {}
  local entries = context.measurements or {}
  for _, entry in ipairs(entries) do
    for _, station in ipairs(entry[3]) do listed[station] = true end
  end
  for _, station in ipairs(stations) do
    if not listed[station] then others[#others + 1] = station end
  end
  if others[1] then
    table.insert(entries, 1, {'', context.since or exact(times_of(record)), others})
  end
  return entries
end

-- Takes the user's record (false if it is new), and the packed report of measurement `id` at `time`
-- (Unix time, s). Returns the packed report to store, and the entries for the user's context. At
-- the limit of signals, the oldest measurements give way.
local function merge_measurement(user, record, id, time, packed)
  local named, signals, start = read_report(packed, 1)
  local entries, kept, count = {{id, exact(time), named}}, {}, #named
  if not record then return packed, entries end
  for _, station in ipairs(named) do kept[station] = true end
  local stations, stored = read_record(record)
  for _, entry in ipairs(stored_measurements(user, record, stations)) do
    if entry[1] ~= id and time - tonumber(entry[2]) <= KEEP_S then
      for _, station in ipairs(entry[3]) do count = count + (kept[station] and 0 or 1) end
      if count > limits.signals or #entries == MAX_MEASUREMENTS then break end
      for _, station in ipairs(entry[3]) do kept[station] = true end
      entries[#entries + 1] = entry
    end
  end
  if count == #named then return packed, entries end

  -- Both lists of stations are sorted, so one pass merges them.
  local names, values, at = {}, {}, 1
  local function add(station, signal)
    names[#names + 1], values[#values + 1] = station, struct.pack('<d', signal)
  end
  for i, station in ipairs(stations) do
    while named[at] and named[at] ~= station and bytes_less(named[at], station) do
      add(named[at], signals[at])
      at = at + 1
    end
    if kept[station] and named[at] ~= station then add(station, stored[i]) end
  end
  for i = at, #named do add(named[i], signals[i]) end
  return struct.pack('<I4', #names) .. packed:sub(5, start - 1)
    .. table.concat(values) .. table.concat(names, '\255'), entries
end
