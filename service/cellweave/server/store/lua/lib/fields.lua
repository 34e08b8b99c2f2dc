-- A station's group, bundle, carrier, pci and neighbours, which three hashes hold: see keys.py.
-- Defines: is_bundled, change_fields, remove_fields, note_carriers
--> use keys: K

local CONSTRAINTS = {'group', 'bundle', 'carrier'}
local ALL_FIELDS = {'group', 'bundle', 'carrier', 'pci', 'neighbours'}

-- JSON of the `names` among `fields`, or false for none. Equal fields give equal text.
local function encode_fields(fields, names)
  local parts = {}
  for _, name in ipairs(names) do
    local value = fields[name]
    if value and value ~= cjson.null then
      local empty = type(value) == 'table' and #value == 0  -- which cjson would write as {}
      parts[#parts + 1] = '"' .. name .. '":' .. (empty and '[]' or cjson.encode(value))
    end
  end
  return #parts > 0 and '{' .. table.concat(parts, ',') .. '}'
end

local function set_or_delete(key, station, value)
  if value then redis.call('HSET', key, station, value) else redis.call('HDEL', key, station) end
end

local function is_bundled(station)
  local stored = redis.call('HGET', K.constraints, station)
  return stored and cjson.decode(stored).bundle ~= nil
end

-- Merges the JSON `changes`, in which null clears, into a station's `stored` JSON or false.
-- Returns the new JSON or false, whether its group, bundle or carrier changed, and whether its
-- bundle did.
local function change_fields(station, stored, changes)
  local fields, confined = stored and cjson.decode(stored) or {}, false
  local bundle = fields.bundle
  for name, value in pairs(cjson.decode(changes)) do
    if value == cjson.null then value = nil end
    if name ~= 'pci' and name ~= 'neighbours' then
      -- As text, since the carriers 66811 and "66811" are one.
      confined = confined or tostring(value or '') ~= tostring(fields[name] or '')
    end
    fields[name] = value
  end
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
