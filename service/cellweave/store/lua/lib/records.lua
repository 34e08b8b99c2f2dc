-- The layouts of records.py.

local NO_POSITION = '\0'
local NEW_STATION = '\1' .. NO_POSITION

local MOST_CAPTURES = 32

-- By count: the format of that many signals, and the pattern of that many ids.
local layouts = setmetatable({}, {__index = function(known, count)
  known[count] = {'<' .. string.rep('d', count), '^' .. string.rep('([^\255]+)\255?', count)}
  return known[count]
end})

-- The station ids and the signals of the report that starts at byte `at` of `packed`, and where
-- its position ends.
local function read_report(packed, at)
  local count, kind = struct.unpack('<I4B', packed, at)
  local start = at + (kind == 0 and 5 or 21)
  local layout, names_at = layouts[math.min(count, MOST_CAPTURES)], start + 8 * count
  if count > 0 and count <= MOST_CAPTURES then
    return {packed:match(layout[2], names_at)}, {struct.unpack(layout[1], packed, start)}, start
  end
  local stations, signals = {}, {}
  for station in packed:sub(names_at):gmatch('[^\255]+') do
    stations[#stations + 1] = station
    signals[#stations] = struct.unpack('<d', packed, start + 8 * (#stations - 1))
  end
  return stations, signals, start
end

local REPORT_AT = 17  -- in a user's record, after its two times

local function read_record(record)
  return read_report(record, REPORT_AT)
end

-- When a user's report was measured, and when it arrived.
local function times_of(record)
  return struct.unpack('<dd', record)
end

-- Byte order. Lua's own `<` follows the server's locale.
local function before(left, right)
  for at = 1, math.min(#left, #right) do
    local a, b = left:byte(at), right:byte(at)
    if a ~= b then return a < b end
  end
  return #left < #right
end

-- The report of a stored record with a patch merged in. NaN drops a station.
local function merge_reports(stored, patch)
  local merged, position = {}, NO_POSITION
  for _, report in ipairs({stored:sub(REPORT_AT), patch}) do
    local stations, signals, start = read_report(report, 1)
    local place = report:sub(5, start - 1)
    for i, station in ipairs(stations) do
      merged[station] = signals[i] == signals[i] and signals[i] or nil
    end
    if place ~= NO_POSITION then position = place end
  end
  local stations, packed = {}, {}
  for station in pairs(merged) do stations[#stations + 1] = station end
  table.sort(stations, before)
  for i, station in ipairs(stations) do packed[i] = struct.pack('<d', merged[station]) end
  return struct.pack('<I4', #stations) .. position
    .. table.concat(packed) .. table.concat(stations, '\255')
end

-- A seat's cluster now ('' if unserved), the cluster that the plan chose, and its claim if any.
local function read_seat(seat)
  if not seat then return nil, '', '' end
  return seat:match('^([^\255]*)\255([^\255]*)\255(.*)')
end

local function pack_seat(cluster, planned, claim)
  return cluster .. '\255' .. planned .. '\255' .. claim
end
