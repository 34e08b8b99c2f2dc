-- Phase 2: which cluster a user gets, on either side.
--> use sides

-- The clusters that a user hears, in order of their first station, and its summed weight on each.
-- An idle or unplanned station is a cluster of its own; one switched off is a last resort.
local function hearing(stations, signals, states)
  local clusters, weight, offset_db, asleep = {}, {}, S.offset_db, nil
  for i = 1, #stations do
    local cluster = states[i]
    if cluster ~= DISABLED then
      local power = offset_db and 10 ^ ((signals[i] + offset_db) / 10) or signals[i]
      if cluster == SWITCHED_OFF then
        asleep = asleep or {}
        asleep[#asleep + 1] = LONE .. stations[i]
        weight[asleep[#asleep]] = power
      else
        if not cluster or cluster == IDLE then cluster = LONE .. stations[i] end
        local sum = weight[cluster]
        if not sum then clusters[#clusters + 1] = cluster end
        weight[cluster] = (sum or 0) + power
      end
    end
  end
  if asleep and #clusters == 0 then return asleep, weight end
  for _, cluster in ipairs(asleep or {}) do weight[cluster] = nil end
  return clusters, weight
end

-- The rule `best`: the largest summed weight, unless the present cluster is within the margin.
local function best(clusters, weight, present)
  local choice, most = '', 0
  for _, cluster in ipairs(clusters) do
    if weight[cluster] > most then choice, most = cluster, weight[cluster] end
  end
  if present and weight[present] and weight[present] * S.margin >= most then return present end
  return choice
end

-- Seats a user on a side, and gives its cluster after and before. `present` is the cluster that
-- hysteresis favours, by default the one it had on this side.
local function place(side, user, stations, signals, states, present)
  local was, planned = read_seat(redis.call('HGET', side.seats, user))
  local clusters, weight = hearing(stations, signals, states)
  local cluster = best(clusters, weight, present or was)
  if cluster ~= was then redis.call('HSET', side.seats, user, cluster .. '\255' .. planned) end
  return cluster, was
end

local function unseat(side, user)
  redis.call('HDEL', side.seats, user)
end

-- Brings a user's seat on the staged side up to date with its record.
local function restage(user)
  local record = redis.call('HGET', K.users, user)
  if not record then return unseat(staged, user) end
  local stations, signals = read_record(record)
  place(staged, user, stations, signals, get_fields(staged.states, stations), cluster_of(live, user))
end

-- Keeps a run under way from undoing a change to this user. While the planner works, the user is
-- noted; once it is catching up, the write does that itself, so the backlog can only shrink.
local function touch(user)
  if not planning then
    -- A lease that has missed a write must stay void, even if the clock is set back.
    if M.lease then end_run(); M.lease = nil end
  elseif M.switching then
    restage(user)
  else
    redis.call('SADD', K.dirty, user)
  end
end
