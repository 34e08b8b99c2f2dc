-- The ledger of stable matching: whom each cluster has admitted, and its load.
--
-- One sorted set holds every cluster's members, most preferred first. A claim is total ÷ weight on
-- the cluster, then the total: the first is big-endian, so that its bytes sort as the number does.
-- Weights span many orders of magnitude, so usage is an exact sum, kept as floats that do not
-- overlap (Shewchuk, 1997). Taking a user out leaves no trace of it.
--> use sides

local function claim_of(weight, total)
  return struct.pack('>d<d', total / weight, total)
end

local function add_exactly(parts, term)
  local size = 0
  for i = 1, #parts do
    local part = parts[i]
    local sum = term + part
    local lost = math.abs(term) < math.abs(part) and term - (sum - part) or part - (sum - term)
    parts[i], term = nil, sum
    if lost ~= 0 then size = size + 1; parts[size] = lost end
  end
  if term ~= 0 then parts[size + 1] = term end
end

-- A cluster that no plan has measured has no limit on its weight.
local function load_of(side, cluster)
  local load = side.loaded[cluster]
  if load then return load end
  load = {capacity = math.huge, count = 0, usage = {}}
  local packed = redis.call('HGET', side.loads, cluster)
  if packed then
    load.capacity, load.count = struct.unpack('<dI4', packed)
    for at = 13, #packed, 8 do load.usage[#load.usage + 1] = struct.unpack('<d', packed, at) end
  end
  side.loaded[cluster] = load
  return load
end

-- Enters (sign 1) or strikes out (sign -1) a user's claim on a cluster.
local function book(side, cluster, user, claim, sign)
  local member = cluster .. '\255' .. claim:sub(1, 8) .. user
  if sign > 0 then
    redis.call('ZADD', side.ledger, '0', member)
  else
    redis.call('ZREM', side.ledger, member)
  end
  local load = load_of(side, cluster)
  load.count = load.count + sign
  add_exactly(load.usage, sign * struct.unpack('<d', claim, 9))
  load.changed = true
end

local function save_loads(side)
  local loads = buffered(side.loads)
  for cluster, load in pairs(side.loaded) do
    if load.changed then
      local layout = '<dI4' .. string.rep('d', #load.usage)
      put(loads, cluster, (load.count > 0 or load.capacity < math.huge)
        and struct.pack(layout, load.capacity, load.count, unpack(load.usage)))
    end
  end
  flush(loads)
end

-- A cluster's least preferred member, and its claim.
local function least_preferred(side, cluster)
  local prefix = cluster .. '\255'
  local member = redis.call('ZREVRANGEBYLEX', side.ledger, '(' .. prefix .. '\255', '(' .. prefix,
    'LIMIT', '0', '1')[1]
  local user = member:sub(#prefix + 9)
  return user, (select(3, read_seat(get(side.seats, user))))
end

-- Whether the cluster is full even without one member, whose claim is given; or with none, as it is.
local function is_full(side, cluster, claim)
  local load = load_of(side, cluster)
  if side.rule.quota then return load.count - (claim and 1 or 0) >= side.rule.quota end
  if load.capacity == math.huge then return false end
  local excess = {unpack(load.usage)}
  if claim then add_exactly(excess, -struct.unpack('<d', claim, 9)) end
  add_exactly(excess, -load.capacity)
  return (excess[#excess] or 0) >= 0
end
