-- Serving sets. A set is worked out whenever it is read, from the live plan and settings, so it is
-- never stale. The set stored with the user's last report serves only for hysteresis.
-- Defines: choose_serving, serving_set, same_members, serving_sets
--> use network: S
--> use records: read_record
--> use hashes: prefetch, get
--> use plans: DISABLED, LONE, records, live, states_of
--> use contexts: contexts, context_of

local function as_set(list)
  local set = {}
  for _, each in ipairs(list) do set[each] = true end
  return set
end

-- Up to `max_serving` of a report's stations in `cluster`, strongest first. A station of `held`
-- gives way only to one that is stronger by more than the hysteresis margin.
local function choose_serving(stations, signals, states, cluster, held)
  local chosen = {}
  if cluster == '' then return chosen end
  for i = 1, #stations do
    if states[i] == cluster or (states[i] ~= DISABLED and cluster == LONE .. stations[i]) then
      chosen[#chosen + 1] = i
    end
  end
  if #chosen > S.max_serving then
    local member, score = as_set(held), {}
    for _, i in ipairs(chosen) do
      local power = S.offset_db and 10 ^ ((signals[i] + S.offset_db) / 10) or signals[i]
      score[i] = member[stations[i]] and power * S.margin or power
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
  local held = context_of(user).serving_set or {}
  return choose_serving(stations, signals, states_of(live, stations), cluster, held)
end

local function same_members(left, right)
  local member = as_set(left)
  for _, station in ipairs(right) do
    if not member[station] then return false end
  end
  return #left == #right
end

-- For assignments_reply: each user's set, joined by 0xFF; nil without `max_serving`. Only for
-- scripts that have written no user.
local function serving_sets(users, clusters)
  if not S.max_serving then return nil end
  prefetch(records, users)
  prefetch(contexts, users)
  local sets = {}
  for i, user in ipairs(users) do sets[i] = table.concat(serving_set(user, clusters[i]), '\255') end
  return sets
end
