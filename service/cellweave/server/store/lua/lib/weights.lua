-- A user's summed weight on each cluster, and the assignment rule `best`.
-- Defines: cluster_weights, stored_weights, best_cluster, outweighs_rest
--> use meta: M
--> use network: S
--> use records: read_record
--> use hashes: get
--> use plans: IDLE, SWITCHED_OFF, DISABLED, LONE, records, states_of
--> use contexts: context_of
--> use carriers: on_own_carrier

-- Takes a report's stations and signals, and each station's state in a plan. Returns the clusters
-- heard, in order of their first station; the summed linear weight by cluster; and the total
-- weight. An idle or unplanned station counts as a cluster of its own. So does a switched-off one,
-- but only if the user hears nothing else. Disabled stations are ignored.
local function cluster_weights(stations, signals, states)
  -- Preallocated, since growing a table costs more than all the sums.
  local clusters, weight = {nil, nil, nil, nil}, {a = nil, b = nil, c = nil, d = nil}
  local count, total, offset_db, switched_off = 0, 0, S.offset_db, nil
  for i = 1, #stations do
    local cluster = states[i]
    if cluster ~= DISABLED then
      local power = offset_db and 10 ^ ((signals[i] + offset_db) / 10) or signals[i]
      total = total + power
      if cluster == SWITCHED_OFF then
        switched_off = switched_off or {}
        switched_off[#switched_off + 1] = LONE .. stations[i]
        weight[switched_off[#switched_off]] = power
      else
        if not cluster or cluster == IDLE then cluster = LONE .. stations[i] end
        local sum = weight[cluster]
        if not sum then count = count + 1; clusters[count] = cluster end
        weight[cluster] = (sum or 0) + power
      end
    end
  end
  if switched_off then
    if count == 0 then return switched_off, weight, total end
    for _, cluster in ipairs(switched_off) do weight[cluster] = nil end
  end
  return clusters, weight, total
end

-- cluster_weights of a user's stored record, in one plan; nil if the user has left.
local function stored_weights(plan, user)
  local record = get(records, user)
  if not record then return nil end
  local stations, signals = read_record(record)
  local states = states_of(plan, stations)
  if M.has_carriers then states = on_own_carrier(stations, signals, states, context_of(user)) end
  return cluster_weights(stations, signals, states)
end

-- The cluster with the largest weight ('' if none), or `present` if that is within the hysteresis
-- margin. Also returns the largest weight.
local function best_cluster(clusters, weight, present)
  local choice, most = '', 0
  for i = 1, #clusters do
    local cluster = clusters[i]
    if weight[cluster] > most then choice, most = cluster, weight[cluster] end
  end
  if present and weight[present] and weight[present] * S.margin >= most then choice = present end
  return choice, most
end

-- Whether `present` is within the hysteresis margin of all other stations together, so that
-- best_cluster would keep it. Most reports pass, and this needs no table, which is what costs.
local function outweighs_rest(present, signals, states)
  local own, rest, offset_db = 0, 0, S.offset_db
  for i = 1, #states do
    local power = offset_db and 10 ^ ((signals[i] + offset_db) / 10) or signals[i]
    if states[i] == present then own = own + power else rest = rest + power end
  end
  return present ~= IDLE and own > 0 and own * S.margin >= rest
end
