-- The assignment rule `stable`: deferred acceptance, starting from one user and continuing with
-- each user that it evicts.
-- Defines: defer_acceptance
--> use limits: limits
--> use records: bytes_less, read_assignment, pack_assignment
--> use hashes: get, put
--> use weights: stored_weights, best_cluster
--> use admissions: admission_key, update_admission, least_preferred, is_full

-- A user's preference list: clusters with at least `min_preference` of its largest weight, best
-- first. `present` leads if it is within the hysteresis margin. Also returns the first choice.
local function proposals(plan, clusters, weight, present)
  local first, most = best_cluster(clusters, weight, present)
  local floor, ranked = plan.rule.min_preference * most, {}
  for _, cluster in ipairs(clusters) do
    if weight[cluster] >= floor then
      local at = #ranked
      while at > 0 and ranked[at] ~= first
        and (cluster == first or weight[cluster] > weight[ranked[at]]) do
        ranked[at + 1], at = ranked[at], at - 1
      end
      ranked[at + 1] = cluster
    end
  end
  return ranked, first
end

-- Assigns a user who is on no admission list. Returns its cluster, the other users whose cluster
-- changed, and whether the eviction limit cut the chain short. Past that limit, a user is admitted
-- only where there is room. A user whom every cluster rejects is unserved under a quota, and
-- otherwise gets its first choice without being admitted.
local function defer_acceptance(plan, user, planned, clusters, weight, total, present)
  local function proposer(name, was, planned, clusters, weight, total, present)
    local ranked, fallback = proposals(plan, clusters, weight, present)
    return {name = name, was = was, planned = planned, weight = weight, total = total,
      ranked = ranked, tried = 0, fallback = plan.rule.quota and '' or fallback}
  end
  local reporter = proposer(user, nil, planned, clusters, weight, total, present)
  local proposers, order, waiting = {[user] = reporter}, {}, {reporter}
  local evictions, cut_short = 0, false

  local function settle(who, cluster, admission)
    who.cluster = cluster
    put(plan.assignments, who.name, pack_assignment(cluster, who.planned, admission))
  end

  local function evict(cluster, name, admission)
    update_admission(plan, cluster, name, admission, -1)
    if not proposers[name] then
      local heard, weights, sum = stored_weights(plan, name)
      -- The staged plan can still hold a user who has left.
      if not heard then return put(plan.assignments, name, false) end
      local _, planned = read_assignment(get(plan.assignments, name))
      proposers[name] = proposer(name, cluster, planned, heard, weights, sum)
      order[#order + 1] = proposers[name]
    end
    waiting[#waiting + 1] = proposers[name]
  end

  local function admits(cluster, who, admission)
    if not is_full(plan, cluster) then return true end
    local least, least_key = least_preferred(plan, cluster)
    if bytes_less(least_key:sub(1, 8) .. least, admission:sub(1, 8) .. who.name) then
      return false
    end
    cut_short = cut_short or evictions >= limits.evictions
    return evictions < limits.evictions
  end

  while #waiting > 0 do
    local who = table.remove(waiting)
    local cluster, admission
    repeat
      who.tried = who.tried + 1
      cluster = who.ranked[who.tried]
      admission = cluster and admission_key(who.weight[cluster], who.total)
    until not cluster or admits(cluster, who, admission)

    if not cluster then
      settle(who, who.fallback, '')
    else
      update_admission(plan, cluster, who.name, admission, 1)
      settle(who, cluster, admission)
      while is_full(plan, cluster) do
        local least, least_key = least_preferred(plan, cluster)
        if not is_full(plan, cluster, least_key) then break end
        if evictions >= limits.evictions then cut_short = true; break end
        evictions = evictions + 1
        evict(cluster, least, least_key)
      end
    end
  end

  local displaced = {}
  for _, who in ipairs(order) do
    if who.cluster ~= who.was then displaced[#displaced + 1] = who.name end
  end
  return reporter.cluster, displaced, cut_short
end
