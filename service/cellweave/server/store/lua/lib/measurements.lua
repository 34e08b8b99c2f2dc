-- Merges a report of one measurement into a user's signals. files/readers/rrc_reports.py applies
-- the same rule to files.
--
-- A user's context lists its recent measurements, newest first, each as {id, time, stations}. A
-- report takes the place of the entry with its id. A stored signal stays while an entry at most
-- KEEP_S old names its station.
-- Defines: merge_measurement
--> use clock: exact
--> use limits: limits
--> use records: read_report, read_record, times_of, merge_reports, only_stations
--> use contexts: context_of

local KEEP_S, MAX_MEASUREMENTS = 10, 64

-- The entries for a stored user. Signals that none names, since another kind of write or an earlier
-- release stored them, count as one more measurement, dated as the record is.
local function stored_measurements(user, record)
  local context, listed, others = context_of(user), {}, {}
  local entries = context.measurements or {}
  for _, entry in ipairs(entries) do
    for _, station in ipairs(entry[3]) do listed[station] = true end
  end
  for _, station in ipairs((read_record(record))) do
    if not listed[station] then others[#others + 1] = station end
  end
  local time = context.since or exact(times_of(record))
  if others[1] then table.insert(entries, 1, {'', time, others}) end
  return entries
end

-- Takes the user's record (false if it is new), and the packed report of measurement `id` at `time`
-- (Unix time, s). Returns the packed report to store, and the entries for the user's context. At
-- the limit of signals, the oldest measurements give way.
local function merge_measurement(user, record, id, time, packed)
  local named = read_report(packed, 1)
  local entries, kept, count = {{id, exact(time), named}}, {}, #named
  if not record then return packed, entries end
  for _, station in ipairs(named) do kept[station] = true end
  for _, entry in ipairs(stored_measurements(user, record)) do
    if entry[1] ~= id and time - tonumber(entry[2]) <= KEEP_S then
      for _, station in ipairs(entry[3]) do count = count + (kept[station] and 0 or 1) end
      if count > limits.signals or #entries == MAX_MEASUREMENTS then break end
      for _, station in ipairs(entry[3]) do kept[station] = true end
      entries[#entries + 1] = entry
    end
  end
  if #entries == 1 then return packed, entries end
  local merged = merge_reports(record, packed)
  local keep = read_report(merged, 1)
  for i, station in ipairs(keep) do keep[i] = kept[station] or false end
  return only_stations(merged, keep), entries
end
