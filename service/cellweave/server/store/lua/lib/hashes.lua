-- Bulk reads and buffered writes of hashes. The overhead of redis.call exceeds the work of a small
-- command, so a script prefetches its users' fields at once, and writes them back at its end.
-- Defines: get_fields, call_with, buffered, prefetch, get, put, flush

-- Lua's unpack fails near 8,000 values.
local MAX_ARGUMENTS = 4000

-- HMGET for any number of fields.
local function get_fields(key, fields)
  if #fields == 0 then return {} end
  if #fields <= MAX_ARGUMENTS then return redis.call('HMGET', key, unpack(fields)) end
  local values = {}
  for at = 1, #fields, MAX_ARGUMENTS do
    local last = math.min(at + MAX_ARGUMENTS - 1, #fields)
    for i, value in ipairs(redis.call('HMGET', key, unpack(fields, at, last))) do
      values[at + i - 1] = value
    end
  end
  return values
end

-- Runs a variadic command in chunks. The chunk size is even, so field-value pairs stay together.
-- Returns the last reply.
local function call_with(command, key, arguments)
  local reply
  for at = 1, #arguments, MAX_ARGUMENTS do
    local last = math.min(at + MAX_ARGUMENTS - 1, #arguments)
    reply = redis.call(command, key, unpack(arguments, at, last))
  end
  return reply
end

-- A write-back cache of a hash, for prefetch, get, put and flush. False means an absent field.
local function buffered(key)
  return {key = key, values = {}, changed = {}}
end

local function prefetch(hash, fields)
  local found, values = get_fields(hash.key, fields), hash.values
  for i = 1, #fields do values[fields[i]] = found[i] end
end

local function get(hash, field)
  local value = hash.values[field]
  if value == nil then
    value = redis.call('HGET', hash.key, field)
    hash.values[field] = value
  end
  return value
end

local function put(hash, field, value)
  hash.values[field], hash.changed[field] = value, value
end

local function flush(hash)
  if not next(hash.changed) then return end
  local written, removed, size = {}, {}, 0
  for field, value in pairs(hash.changed) do
    if value then
      written[size + 1], written[size + 2], size = field, value, size + 2
    else
      removed[#removed + 1] = field
    end
  end
  call_with('HSET', hash.key, written)
  call_with('HDEL', hash.key, removed)
  hash.changed = {}
end
