-- The rule `stable`: deferred acceptance from one user, and on from each user that it evicts.
--> use hearing
--> use ledger

-- The clusters that a user may propose to, best first, but its present one first within the margin.
local function proposals(side, clusters, weight, present)
  local first, most = best(clusters, weight, present)
  local floor, ranked = side.rule.min_preference * most, {}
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

-- Seats a user who holds no claim. Gives its cluster, the others whose cluster changed, and
-- whether the bound on evictions cut the chain short. Past the bound, only free room is taken.
local function defer_acceptance(side, user, planned, clusters, weight, total, present)
  local function suitor(name, was, planned, clusters, weight, total, present)
    local ranked, fallback = proposals(side, clusters, weight, present)
    return {name = name, was = was, planned = planned, weight = weight, total = total,
      ranked = ranked, tried = 0, fallback = side.rule.quota and '' or fallback}
  end
  local reporter = suitor(user, nil, planned, clusters, weight, total, present)
  local suitors, order, waiting = {[user] = reporter}, {}, {reporter}
  local evictions, cut_short = 0, false

  local function seat(who, cluster, claim)
    who.cluster = cluster
    put(side.seats, who.name, pack_seat(cluster, who.planned, claim))
  end

  local function evict(cluster, name, claim)
    book(side, cluster, name, claim, -1)
    if not suitors[name] then
      local heard, weights, sum = stored_hearing(side, name)
      -- The staged side can still hold a user who has left.
      if not heard then return put(side.seats, name, false) end
      local _, planned = read_seat(get(side.seats, name))
      suitors[name] = suitor(name, cluster, planned, heard, weights, sum)
      order[#order + 1] = suitors[name]
    end
    waiting[#waiting + 1] = suitors[name]
  end

  local function admits(cluster, who, claim)
    if not is_full(side, cluster) then return true end
    local least, its_claim = least_preferred(side, cluster)
    if before(its_claim:sub(1, 8) .. least, claim:sub(1, 8) .. who.name) then return false end
    cut_short = cut_short or evictions >= limits.evictions
    return evictions < limits.evictions
  end

  while #waiting > 0 do
    local who = table.remove(waiting)
    local cluster, claim
    repeat
      who.tried = who.tried + 1
      cluster = who.ranked[who.tried]
      claim = cluster and claim_of(who.weight[cluster], who.total)
    until not cluster or admits(cluster, who, claim)

    if not cluster then
      seat(who, who.fallback, '')
    else
      book(side, cluster, who.name, claim, 1)
      seat(who, cluster, claim)
      while is_full(side, cluster) do
        local least, its_claim = least_preferred(side, cluster)
        if not is_full(side, cluster, its_claim) then break end
        if evictions >= limits.evictions then cut_short = true; break end
        evictions = evictions + 1
        evict(cluster, least, its_claim)
      end
    end
  end

  local displaced = {}
  for _, who in ipairs(order) do
    if who.cluster ~= who.was then displaced[#displaced + 1] = who.name end
  end
  return reporter.cluster, displaced, cut_short
end
