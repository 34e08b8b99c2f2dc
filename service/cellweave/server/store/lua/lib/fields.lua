-- A station's stored fields (`Station` in model/requests.py), which three hashes hold: see keys.py.
-- Defines: values_text, is_bundled, change_fields, remove_fields, note_carriers
--> use keys: K

local CONSTRAINTS = {$constraint_fields}
local ALL_FIELDS = {$station_fields}

-- JSON of the `names` among `fields`, or false for none. Equal fields give equal text.
local function encode_fields(fields, names)
  local parts = {}
  for _, name in ipairs(names) do
    local value = fields[name]
    if value ~= nil and value ~= cjson.null then
      local empty = type(value) == 'table' and not next(value)  -- which cjson would write as {}
      parts[#parts + 1] = '"' .. name .. '":' .. (empty and '[]' or cjson.encode(value))
    end
  end
  return #parts > 0 and '{' .. table.concat(parts, ',') .. '}'
end

-- The values of `names` among `fields`, to be compared. As text, 66811 and "66811" are one carrier.
local function values_text(fields, names)
  local values = {}
  for i, name in ipairs(names) do values[i] = tostring(fields[name] or '') end
  return table.concat(values, '\255')
end

local function set_or_delete(key, station, value)
  if value then redis.call('HSET', key, station, value) else redis.call('HDEL', key, station) end
end

local function is_bundled(station)
  local stored = redis.call('HGET', K.constraints, station)
  return stored and cjson.decode(stored).bundle ~= nil
end

-- Merges the JSON `changes`, in which null clears, into a station's `stored` JSON or false.
-- Returns the new JSON or false, whether a constraint changed, and whether its bundle did.
local function change_fields(station, stored, changes)
  local fields = stored and cjson.decode(stored) or {}
  local bundle, before = fields.bundle, values_text(fields, CONSTRAINTS)
  for name, value in pairs(cjson.decode(changes)) do
    if value == cjson.null then value = nil end
    fields[name] = value
  end
  local confined = values_text(fields, CONSTRAINTS) ~= before
  local merged = encode_fields(fields, ALL_FIELDS)
  if merged ~= stored then set_or_delete(K.station_fields, station, merged) end
  if confined then
    set_or_delete(K.constraints, station, encode_fields(fields, CONSTRAINTS))
    set_or_delete(K.carriers, station, fields.carrier and tostring(fields.carrier))
  end
  if not bundle ~= not fields.bundle then
    redis.call('HINCRBY', K.meta, 'bundled', bundle and -1 or 1)
  end
  return merged, confined, bundle ~= fields.bundle
end

local function note_carriers()
  set_or_delete(K.meta, 'has_carriers', redis.call('EXISTS', K.carriers) == 1 and 1)
end

local function remove_fields(station)
  if redis.call('HDEL', K.station_fields, station) == 0 then return end
  if is_bundled(station) then redis.call('HINCRBY', K.meta, 'bundled', -1) end
  redis.call('HDEL', K.constraints, station)
  if redis.call('HDEL', K.carriers, station) == 1 then note_carriers() end
end
