-- Phase 2: seating a user on either side, by that side's rule.
--> use limits
--> use stable

local NOBODY, dirty = {}, {}

-- Takes a user's claim, if it has one, off the ledger. Gives its cluster, and its planned one.
local function release(side, user)
  local cluster, planned, claim = read_seat(get(side.seats, user))
  if claim ~= '' then book(side, cluster, user, claim, -1) end
  return cluster, planned
end

local function unseat(side, user)
  release(side, user)
  put(side.seats, user, false)
end

-- Seats a user. Gives its cluster before and after, those it displaced, and whether their chain was
-- cut short. Hysteresis favours `present`, by default the cluster that it had on this side.
local function place(side, user, present, clusters, weight, total)
  local was, planned = release(side, user)
  if side.rule then
    return was, defer_acceptance(side, user, planned, clusters, weight, total, present or was)
  end
  local cluster = best(clusters, weight, present or was)
  if cluster ~= was then put(side.seats, user, pack_seat(cluster, planned, '')) end
  return was, cluster, NOBODY
end

-- The switch will have to tell of these users.
local function expect_moves(users)
  if planning then call_with('SADD', K.next_moved, users) end
end

-- Brings a user's seat on the staged side up to date with its record.
local function restage(user)
  local clusters, weight, total = stored_hearing(staged, user)
  if not clusters then return unseat(staged, user) end
  local present = cluster_of(live, user)
  local _, cluster, displaced = place(staged, user, present, clusters, weight, total)
  expect_moves(displaced)
  local moves = cluster ~= present or redis.call('SISMEMBER', K.live_reshaped, cluster) == 1
    or redis.call('HGET', K.live_members, cluster) ~= redis.call('HGET', K.next_members, cluster)
  redis.call(moves and 'SADD' or 'SREM', K.next_moved, user)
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
    dirty[#dirty + 1] = user
  end
end

-- Every script that seats or removes users ends with this.
local function save()
  flush(records)
  for _, side in ipairs({live, staged}) do
    flush(side.seats)
    save_loads(side)
  end
  call_with('SADD', K.dirty, dirty)
end
