-- The layouts of records.py.

local NO_POSITION = '\0'

-- A user record's station ids, its signals, and its position still packed.
local function read_record(record)
  local count, kind = struct.unpack('<I4B', record, 9)
  local at = kind == 0 and 14 or 30
  local position, signals, stations = record:sub(13, at - 1), {}, {}
  for i = 1, count do signals[i], at = struct.unpack('<d', record, at) end
  for i = 1, count do
    local stop = record:find('\255', at, true) or #record + 1
    stations[i], at = record:sub(at, stop - 1), stop + 1
  end
  return stations, signals, position
end

local function measured_at(record)
  return (struct.unpack('<d', record))
end

-- Byte order. Lua's own `<` follows the server's locale.
local function before(left, right)
  for at = 1, math.min(#left, #right) do
    local a, b = left:byte(at), right:byte(at)
    if a ~= b then return a < b end
  end
  return #left < #right
end

-- The stored record with a patch merged in, under the patch's time. NaN drops a station.
local function merge_records(stored, patch)
  local merged, position = {}, NO_POSITION
  for _, record in ipairs({stored, patch}) do
    local stations, signals, place = read_record(record)
    for i, station in ipairs(stations) do
      merged[station] = signals[i] == signals[i] and signals[i] or nil
    end
    if place ~= NO_POSITION then position = place end
  end
  local stations, packed = {}, {}
  for station in pairs(merged) do stations[#stations + 1] = station end
  table.sort(stations, before)
  for i, station in ipairs(stations) do packed[i] = struct.pack('<d', merged[station]) end
  return patch:sub(1, 8) .. struct.pack('<I4', #stations) .. position
    .. table.concat(packed) .. table.concat(stations, '\255')
end

-- A seat's cluster now ('' if unserved), the cluster that the plan chose, and its claim if any.
local function read_seat(seat)
  if not seat then return nil, '', '' end
  local first = seat:find('\255', 1, true)
  local second = seat:find('\255', first + 1, true)
  return seat:sub(1, first - 1), seat:sub(first + 1, second - 1), seat:sub(second + 1)
end

local function pack_seat(cluster, planned, claim)
  return cluster .. '\255' .. planned .. '\255' .. claim
end
