-- The admission list of stable matching, and each cluster's load.
--
-- One sorted set holds the admitted users of all clusters. Every score is 0, and a member is
-- `cluster 0xFF rank user`, so each cluster's users sort together, most preferred first. A user's
-- admission key is its rank (total weight / weight on the cluster; big-endian, so that the bytes
-- sort as the number does), then its total weight.
--
-- A cluster's usage is the sum of its users' totals. Weights span many orders of magnitude, so the
-- sum is exact, kept as non-overlapping floats (Shewchuk, 1997): a removal leaves no rounding
-- error.
--
-- Defines: admission_key, update_admission, save_loads, least_preferred, is_full
--> use records: read_assignment, admission_member
--> use hashes: buffered, get, put, flush

local function admission_key(weight, total)
  return struct.pack('>d<d', total / weight, total)
end

-- Adds `term` to the exact sum `parts`, in place. Parts are in rising order of magnitude.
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

-- A cluster's load {capacity, count, usage}, cached in `plan.loaded`. A cluster that the planner
-- did not make has infinite capacity.
local function load_of(plan, cluster)
  local load = plan.loaded[cluster]
  if load then return load end
  load = {capacity = math.huge, count = 0, usage = {}}
  local packed = redis.call('HGET', plan.loads, cluster)
  if packed then
    load.capacity, load.count = struct.unpack('<dI4', packed)
    for at = 13, #packed, 8 do load.usage[#load.usage + 1] = struct.unpack('<d', packed, at) end
  end
  plan.loaded[cluster] = load
  return load
end

-- Adds a user to a cluster's admission list (sign 1) or removes it (sign -1), and updates the load.
local function update_admission(plan, cluster, user, admission, sign)
  local member = admission_member(cluster, user, admission)
  if sign > 0 then
    redis.call('ZADD', plan.admissions, '0', member)
  else
    redis.call('ZREM', plan.admissions, member)
  end
  local load = load_of(plan, cluster)
  load.count = load.count + sign
  add_exactly(load.usage, sign * struct.unpack('<d', admission, 9))
  load.changed = true
end

local function save_loads(plan)
  if not next(plan.loaded) then return end
  local loads = buffered(plan.loads)
  for cluster, load in pairs(plan.loaded) do
    if load.changed then
      local layout = '<dI4' .. string.rep('d', #load.usage)
      put(loads, cluster, (load.count > 0 or load.capacity < math.huge)
        and struct.pack(layout, load.capacity, load.count, unpack(load.usage)))
    end
  end
  flush(loads)
end

-- A cluster's least preferred user, and that user's admission key.
local function least_preferred(plan, cluster)
  local prefix = cluster .. '\255'
  local member = redis.call('ZREVRANGEBYLEX', plan.admissions,
    '(' .. prefix .. '\255', '(' .. prefix, 'LIMIT', '0', '1')[1]
  local user = member:sub(#prefix + 9)
  return user, (select(3, read_assignment(get(plan.assignments, user))))
end

-- Whether a cluster is at its quota or capacity. Given a user's admission key: even without it.
local function is_full(plan, cluster, admission)
  local load = load_of(plan, cluster)
  if plan.rule.quota then return load.count - (admission and 1 or 0) >= plan.rule.quota end
  if load.capacity == math.huge then return false end
  local excess = {unpack(load.usage)}
  if admission then add_exactly(excess, -struct.unpack('<d', admission, 9)) end
  add_exactly(excess, -load.capacity)
  return (excess[#excess] or 0) >= 0
end
