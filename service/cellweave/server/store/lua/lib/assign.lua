-- Phase 2: assigns a user in the live or the staged plan, by that plan's rule.
-- Defines: NONE_DISPLACED, unassign, assign, queue_moves, restage, track_change, save
--> use keys: K
--> use meta: M, planning, end_run
--> use records: read_assignment, pack_assignment
--> use hashes: call_with, get, put, flush
--> use plans: records, live, staged, cluster_of
--> use journal: journal_users
--> use contexts: contexts
--> use weights: stored_weights, best_cluster
--> use admissions: update_admission, save_loads
--> use stable: defer_acceptance

local NONE_DISPLACED, dirty = {}, {}

-- Removes a user from the admission list, if it is there. Returns its current and planned cluster.
local function withdraw(plan, user)
  local cluster, planned, admission = read_assignment(get(plan.assignments, user))
  if admission ~= '' then update_admission(plan, cluster, user, admission, -1) end
  return cluster, planned
end

local function unassign(plan, user)
  withdraw(plan, user)
  put(plan.assignments, user, false)
end

-- Assigns a user; the last three arguments are the results of cluster_weights. Hysteresis favours
-- `present`, by default the user's cluster in this plan. Returns its old cluster, its new cluster,
-- the users it displaced, and whether the eviction limit cut the chain short.
local function assign(plan, user, present, clusters, weight, total)
  local was, planned = withdraw(plan, user)
  if plan.rule then
    return was, defer_acceptance(plan, user, planned, clusters, weight, total, present or was)
  end
  local cluster = best_cluster(clusters, weight, present or was)
  if cluster ~= was then put(plan.assignments, user, pack_assignment(cluster, planned, '')) end
  return was, cluster, NONE_DISPLACED
end

-- Queues `moved` events for the plan switch.
local function queue_moves(users)
  if planning then call_with('SADD', K.next_moved, users) end
end

-- Recomputes a user's assignment in the staged plan from its stored record.
local function restage(user)
  local clusters, weight, total = stored_weights(staged, user)
  if not clusters then return unassign(staged, user) end
  local present = cluster_of(live, user)
  local _, cluster, displaced = assign(staged, user, present, clusters, weight, total)
  queue_moves(displaced)
  local moves = cluster ~= present or redis.call('SISMEMBER', K.live_reshaped, cluster) == 1
    or redis.call('HGET', K.live_members, cluster) ~= redis.call('HGET', K.next_members, cluster)
  redis.call(moves and 'SADD' or 'SREM', K.next_moved, user)
end

-- Stops a run under way from undoing a change to this user. Before catch-up, the user is marked
-- dirty. During catch-up it is restaged at once, so the dirty set can only shrink.
local function track_change(user)
  if not planning then
    -- An expired lease has now missed a write. Delete it, in case the clock is set back.
    if M.lease then end_run(); M.lease = nil end
  elseif M.switching then
    restage(user)
  else
    dirty[#dirty + 1] = user
  end
end

-- Flushes the buffered writes, and names their users in the journal. Every script that assigns or
-- removes users must call this.
local function save()
  journal_users(records.changed, live.assignments.changed, staged.assignments.changed)
  flush(records)
  flush(contexts)
  flush(live.assignments)
  save_loads(live)
  flush(staged.assignments)
  save_loads(staged)
  call_with('SADD', K.dirty, dirty)
end
