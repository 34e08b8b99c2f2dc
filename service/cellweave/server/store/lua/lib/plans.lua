-- The live plan (`live_*` keys) and the staged plan (`next_*` keys), as tables of the same shape. A
-- plan holds each station's state, each cluster's stations and each user's assignment. Under stable
-- matching it also has a rule {min_preference, quota}, an admission list and loads; otherwise its
-- `rule` is false.
-- Defines: IDLE, SWITCHED_OFF, DISABLED, LONE, records, live, staged, cluster_of, states_of,
--          mark_reshaped, assignments_reply
--> use keys: K
--> use meta: M
--> use network
--> use hashes: get_fields, buffered, get

-- Station states, and the prefix of a lone station's cluster id, as in records.py.
local IDLE, SWITCHED_OFF, DISABLED, LONE = '', '~', '-', 's:'

local records = buffered(K.users)
local live = {states = K.live_states, assignments = buffered(K.live_assignments),
  admissions = K.live_admissions, loads = K.live_loads, loaded = {},
  members = K.live_members, reshaped = K.live_reshaped, to_reassign = K.live_to_reassign,
  rule = M.rule ~= '' and cjson.decode(M.rule)}
local staged = {states = K.next_states, assignments = buffered(K.next_assignments),
  admissions = K.next_admissions, loads = K.next_loads, loaded = {},
  members = K.next_members, reshaped = K.next_reshaped, to_reassign = K.next_to_reassign,
  rule = M.next_rule ~= '' and cjson.decode(M.next_rule)}

local function cluster_of(plan, user)
  local assignment = get(plan.assignments, user)
  return assignment and assignment:match('^[^\255]*') or nil
end

-- Stations' states in a plan; false for one that it has not seen. Stored reports and planned
-- clusters may name a station that has since been removed, which counts as disabled.
local function states_of(plan, stations)
  local states = get_fields(plan.states, stations)
  for i = 1, #stations do
    if not states[i] and redis.call('HEXISTS', K.stations, stations[i]) == 0 then
      states[i] = DISABLED
    end
  end
  return states
end

-- Notes that a cluster's stations are no longer the plan's, so its users must be reassigned.
local function mark_reshaped(plan, cluster)
  redis.call('SADD', plan.reshaped, cluster)
  redis.call('SADD', plan.to_reassign, cluster)
end

-- The stations that serve a cluster now, as JSON. `planned` is its entry in `live_members`, or
-- false for a lone station; stations toggled or removed since the plan are left out.
local function serving_stations(cluster, planned)
  if cluster == '' then return '[]' end
  local lone = not planned
  if lone then planned = cjson.encode({cluster:sub(#LONE + 1)}) end
  if not M.reshaped or redis.call('SISMEMBER', K.live_reshaped, cluster) == 0 then
    return planned
  end
  local stations, left = cjson.decode(planned), {}
  for i, state in ipairs(states_of(live, stations)) do
    if state == cluster or (lone and state ~= DISABLED) then left[#left + 1] = stations[i] end
  end
  return #left > 0 and cjson.encode(left) or '[]'
end

-- Encodes a list of users' clusters for decode_assignments in users.py: {epoch, the clusters joined
-- by 0xFF, {(distinct cluster, its stations as JSON)...}, `handovers`, `sets`}. `handovers` are
-- the positions, from 1, of the users who need one. `sets` has each user's serving set, joined by
-- 0xFF, and is nil without `max_serving`.
local function assignments_reply(clusters, handovers, sets)
  local seen, distinct, listing = {}, {}, {}
  for i = 1, #clusters do
    local cluster = clusters[i]
    if not seen[cluster] then seen[cluster], distinct[#distinct + 1] = true, cluster end
  end
  local planned = get_fields(K.live_members, distinct)
  for i = 1, #distinct do
    listing[2 * i - 1], listing[2 * i] = distinct[i], serving_stations(distinct[i], planned[i])
  end
  return {tonumber(M.epoch), table.concat(clusters, '\255'), listing, handovers, sets}
end
