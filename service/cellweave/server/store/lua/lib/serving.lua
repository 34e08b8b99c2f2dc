-- Serving sets and handovers. Both are worked out whenever they are read, from the live plan and
-- settings, so they are never stale. The set stored with the user's last report serves only for
-- hysteresis. planning/serving.py does the same offline.
-- Defines: choose_serving, serving_set, stored_set, same_members, needs_handover,
--          stored_assignments
--> use meta: M
--> use network: S
--> use records: read_record
--> use hashes: prefetch, get
--> use plans: DISABLED, LONE, records, live, states_of, assignments_reply
--> use contexts: contexts, context_of

local function as_set(list)
  local set = {}
  for _, each in ipairs(list) do set[each] = true end
  return set
end

local function is_in(cluster, station, state)
  return state == cluster or (state ~= DISABLED and cluster == LONE .. station)
end

-- Up to `max_serving` of a report's stations in `cluster`, strongest first. The user's `serving`
-- station, if it is one of them, is always kept. A station of `held` gives way only to one that is
-- stronger by more than the hysteresis margin.
local function choose_serving(stations, signals, states, cluster, held, serving)
  local chosen = {}
  if cluster == '' then return chosen end
  for i = 1, #stations do
    if is_in(cluster, stations[i], states[i]) then chosen[#chosen + 1] = i end
  end
  if #chosen > S.max_serving then
    local member, score = as_set(held), {}
    for _, i in ipairs(chosen) do
      local power = S.offset_db and 10 ^ ((signals[i] + S.offset_db) / 10) or signals[i]
      score[i] = member[stations[i]] and power * S.margin or power
      if stations[i] == serving then score[i] = math.huge end
    end
    table.sort(chosen, function(a, b)
      if score[a] ~= score[b] then return score[a] > score[b] end
      if member[stations[a]] ~= member[stations[b]] then return member[stations[a]] == true end
      return a < b
    end)
    for at = #chosen, S.max_serving + 1, -1 do chosen[at] = nil end
  end
  table.sort(chosen, function(a, b)
    return signals[a] > signals[b] or (signals[a] == signals[b] and a < b)
  end)
  for at, i in ipairs(chosen) do chosen[at] = stations[i] end
  return chosen
end

-- The serving set of a stored user in `cluster`; empty if it is unserved or has left.
local function serving_set(user, cluster)
  local record = cluster and cluster ~= '' and get(records, user)
  if not record then return {} end
  local stations, signals = read_record(record)
  local context = context_of(user)
  local held, serving = context.serving_set, context.serving_station
  -- A set that an earlier release stored without the serving station stands until the next report.
  if held and serving and not as_set(held)[serving] then serving = nil end
  return choose_serving(stations, signals, states_of(live, stations), cluster, held or {}, serving)
end

-- A set as the user's context stores it: with the `serving` station, if any; nil if that is empty.
local function stored_set(set, serving)
  if serving and not as_set(set)[serving] then return {serving, unpack(set)} end
  return set[1] and set
end

local function same_members(left, right)
  local member = as_set(left)
  for _, station in ipairs(right) do
    if not member[station] then return false end
  end
  return #left == #right
end

-- Whether a served user's `cluster` lacks its `serving` station. Either may be nil.
local function needs_handover(serving, cluster)
  if not serving or not cluster or cluster == '' then return false end
  return not is_in(cluster, serving, states_of(live, {serving})[1])
end

-- `assignments_reply` for stored users and their clusters. Only for scripts that have written no
-- user.
local function stored_assignments(users, clusters)
  local sets, handovers = S.max_serving and {}, {}
  if sets then prefetch(records, users) end
  if M.has_contexts then prefetch(contexts, users) end
  for i, user in ipairs((sets or M.has_contexts) and users or {}) do
    if sets then sets[i] = table.concat(serving_set(user, clusters[i]), '\255') end
    if needs_handover(context_of(user).serving_station, clusters[i]) then
      handovers[#handovers + 1] = i
    end
  end
  return assignments_reply(clusters, handovers, sets)
end
