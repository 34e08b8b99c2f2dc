-- What a user hears, cluster by cluster, and the rule `best`.
--> use sides

-- The clusters that a user hears, in order of their first station; its summed weight on each; and
-- its total weight. An idle or unplanned station is a cluster of its own, and one that is switched
-- off is a last resort.
local function hearing(stations, signals, states)
  -- These are made with room to spare, since growing a table costs more than all the sums.
  local clusters, weight = {nil, nil, nil, nil}, {a = nil, b = nil, c = nil, d = nil}
  local count, total, offset_db, asleep = 0, 0, S.offset_db, nil
  for i = 1, #stations do
    local cluster = states[i]
    if cluster ~= DISABLED then
      local power = offset_db and 10 ^ ((signals[i] + offset_db) / 10) or signals[i]
      total = total + power
      if cluster == SWITCHED_OFF then
        asleep = asleep or {}
        asleep[#asleep + 1] = LONE .. stations[i]
        weight[asleep[#asleep]] = power
      else
        if not cluster or cluster == IDLE then cluster = LONE .. stations[i] end
        local sum = weight[cluster]
        if not sum then count = count + 1; clusters[count] = cluster end
        weight[cluster] = (sum or 0) + power
      end
    end
  end
  if asleep then
    if count == 0 then return asleep, weight, total end
    for _, cluster in ipairs(asleep) do weight[cluster] = nil end
  end
  return clusters, weight, total
end

-- `hearing` for a stored user, on one side; nothing if it has left.
local function stored_hearing(side, user)
  local record = get(records, user)
  if not record then return nil end
  local stations, signals = read_record(record)
  return hearing(stations, signals, get_fields(side.states, stations))
end

-- The largest summed weight, unless the present cluster is within the margin. Also that weight.
local function best(clusters, weight, present)
  local choice, most = '', 0
  for i = 1, #clusters do
    local cluster = clusters[i]
    if weight[cluster] > most then choice, most = cluster, weight[cluster] end
  end
  if present and weight[present] and weight[present] * S.margin >= most then choice = present end
  return choice, most
end
