-- Reads and writes the packed layouts that records.py describes.
-- Defines: NO_POSITION, NEW_STATION, read_report, read_record, times_of, bytes_less, pack_report,
--          merge_reports, only_stations, read_assignment, pack_assignment, admission_member

local NO_POSITION = '\0'
local NEW_STATION = '\1' .. NO_POSITION  -- enabled

local MAX_CAPTURES = 32  -- Lua's limit for one pattern

-- Memoised by count: the struct format of that many signals, and the pattern of that many ids.
local layouts = setmetatable({}, {__index = function(known, count)
  known[count] = {'<' .. string.rep('d', count), '^' .. string.rep('([^\255]+)\255?', count)}
  return known[count]
end})

-- Decodes the report at byte `at` of `packed`. Returns its station ids, its signals, and the offset
-- of the first signal. Count the ids: the list of signals may have a spare last element.
local function read_report(packed, at)
  local count, kind = struct.unpack('<I4B', packed, at)
  local start = at + (kind == 0 and 5 or 21)
  local layout, names_at = layouts[math.min(count, MAX_CAPTURES)], start + 8 * count
  if count > 0 and count <= MAX_CAPTURES then
    return {packed:match(layout[2], names_at)}, {struct.unpack(layout[1], packed, start)}, start
  end
  local stations, signals = {}, {}
  for station in packed:sub(names_at):gmatch('[^\255]+') do
    stations[#stations + 1] = station
    signals[#stations] = struct.unpack('<d', packed, start + 8 * (#stations - 1))
  end
  return stations, signals, start
end

-- Packs sorted station ids and their signals. `position` is packed already.
local function pack_report(stations, signals, position)
  local count, packed = #stations, ''
  for at = 1, count, MAX_CAPTURES do
    local last = math.min(at + MAX_CAPTURES - 1, count)
    packed = packed .. struct.pack(layouts[last - at + 1][1], unpack(signals, at, last))
  end
  return struct.pack('<I4', count) .. position .. packed .. table.concat(stations, '\255')
end

local REPORT_AT = 17  -- in a user's record, after its two times

local function read_record(record)
  return read_report(record, REPORT_AT)
end

-- When a user's report was measured, and when it arrived (Unix time, s).
local function times_of(record)
  return struct.unpack('<dd', record)
end

-- Compares strings bytewise. Lua's own `<` follows the server's locale.
local function bytes_less(left, right)
  for at = 1, math.min(#left, #right) do
    local a, b = left:byte(at), right:byte(at)
    if a ~= b then return a < b end
  end
  return #left < #right
end

-- Merges a patch into a user's record, and returns the packed report. A NaN signal drops a station.
local function merge_reports(stored, patch)
  local merged, position = {}, NO_POSITION
  for _, report in ipairs({stored:sub(REPORT_AT), patch}) do
    local stations, signals, start = read_report(report, 1)
    local reported = report:sub(5, start - 1)
    for i, station in ipairs(stations) do
      merged[station] = signals[i] == signals[i] and signals[i] or nil
    end
    if reported ~= NO_POSITION then position = reported end
  end
  local stations, signals = {}, {}
  for station in pairs(merged) do stations[#stations + 1] = station end
  table.sort(stations, bytes_less)
  for i, station in ipairs(stations) do signals[i] = merged[station] end
  return pack_report(stations, signals, position)
end

-- A packed report with only the stations for which `keep`, a list in their order, is not false.
local function only_stations(packed, keep)
  local stations, signals, start = read_report(packed, 1)
  local names, values = {}, {}
  for i, station in ipairs(stations) do
    if keep[i] then names[#names + 1], values[#values + 1] = station, signals[i] end
  end
  return pack_report(names, values, packed:sub(5, start - 1))
end

-- Returns the current cluster ('' if unserved, nil if there is no such user), the cluster that the
-- plan chose, and the admission key ('' if not admitted).
local function read_assignment(assignment)
  if not assignment then return nil, '', '' end
  return assignment:match('^([^\255]*)\255([^\255]*)\255(.*)')
end

local function pack_assignment(cluster, planned, admission)
  return cluster .. '\255' .. planned .. '\255' .. admission
end

-- A user's member of the admission list: see admissions.lua.
local function admission_member(cluster, user, admission)
  return cluster .. '\255' .. admission:sub(1, 8) .. user
end
