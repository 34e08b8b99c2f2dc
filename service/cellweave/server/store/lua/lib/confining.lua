-- Applies changed constraints to the live plan. Stations that may no longer be in their cluster
-- leave it at once; a new bundle is joined by the next plan.
-- Defines: confine
--> use keys: K
--> use meta: M, end_run
--> use network: S
--> use hashes: get_fields
--> use fields: values_text
--> use plans: IDLE, DISABLED, live, mark_reshaped

local EARTH_RADIUS_M = 6371008.8
local SEPARATING = {$separating_fields}

-- A station record's position in metres, as `constraint_options` has it; nil if it has none.
local function point_of(record)
  local kind = record:byte(2)
  if kind == 0 then return nil end
  local a, b = struct.unpack('<dd', record, 3)
  if kind == 1 then return {a, b, 0, kind = kind} end
  local lat, lon, r = math.rad(a), math.rad(b), EARTH_RADIUS_M
  return {r * math.cos(lat) * math.cos(lon), r * math.cos(lat) * math.sin(lon), r * math.sin(lat),
    kind = kind}
end

local function too_far(p, q)
  return p and q and p.kind == q.kind
    and (p[1] - q[1]) ^ 2 + (p[2] - q[2]) ^ 2 + (p[3] - q[3]) ^ 2 > S.max_diameter_m ^ 2
end

-- The stations now in a cluster, each as {name, bundle, pool (its `SEPARATING` values), point}.
local function members_of(cluster, planned)
  local names, members = cjson.decode(planned), {}
  local constraints = get_fields(K.constraints, names)
  local packed = S.max_diameter_m and get_fields(K.stations, names) or {}
  for i, state in ipairs(get_fields(live.states, names)) do
    if state == cluster then
      local fields = constraints[i] and cjson.decode(constraints[i]) or {}
      members[#members + 1] = {name = names[i], bundle = fields.bundle,
        pool = values_text(fields, SEPARATING), point = packed[i] and point_of(packed[i])}
    end
  end
  return members
end

-- Sets `leaves` on the members outside the largest pool, and on changed ones that are too far from
-- one that stays. Of equal pools, the one with fewer changes stays.
local function mark_leavers(members, changed)
  local votes, kept = {}, nil
  for _, each in ipairs(members) do
    votes[each.pool] = (votes[each.pool] or 0) + (changed[each.name] and 1 or 1 + 0.5 / #members)
    if not kept or votes[each.pool] > votes[kept] then kept = each.pool end
  end
  for _, each in ipairs(members) do each.leaves = each.pool ~= kept end
  for _, each in ipairs(members) do
    for _, other in ipairs(changed[each.name] and each.point and members or {}) do
      if each.leaves then break end
      each.leaves = not other.leaves and too_far(each.point, other.point)
    end
  end
end

-- A leaver serves alone. But a bundle that the live plan holds leaves whole, and serves nobody.
local function split(cluster, planned, changed)
  local members, leaving = members_of(cluster, planned), {}
  mark_leavers(members, changed)
  for _, each in ipairs(members) do
    if changed[each.name] and changed[each.name].rebundled then each.bundle = nil end
    if each.leaves and each.bundle then leaving[each.bundle] = true end
  end
  for _, each in ipairs(members) do
    if each.leaves or leaving[each.bundle] then
      redis.call('HSET', live.states, each.name, each.bundle and DISABLED or IDLE)
      mark_reshaped(live, cluster)
    end
  end
end

-- `changed` maps each station with new constraints, already stored, to {rebundled}. Cancels a run
-- under way. The script must then call `plan_again`.
local function confine(changed)
  local seen = {}
  for station in pairs(changed) do
    local cluster = redis.call('HGET', live.states, station) or IDLE
    local planned = not seen[cluster] and redis.call('HGET', live.members, cluster)
    if planned then split(cluster, planned, changed) end
    seen[cluster] = true
  end
  redis.call('HSET', K.meta, 'confined_epoch', M.epoch)
  end_run()
end
