-- Refuses with NETWORK_NOT_FOUND unless the network exists. Also tells when its next plan is due.
-- Defines: S, settings_changed, wants_fresh, change_pending, plan_due_in, count_spare, has_spare,
--          plan_token, run_basis
--> use keys: K
--> use clock: now
--> use meta: refuse, M, editing
--> use intact

if not M.format then return refuse('NETWORK_NOT_FOUND') end

-- The settings with the trait `Use.LUA`, nil where off (see `scripts_json` in settings.py). Also
-- offset_db (nil for a linear unit), margin (hysteresis, as a ratio), and signal_rules, which is
-- `Settings.signal_rules`, or nil where that is the unit.
local S = cjson.decode(M.for_scripts)

local RETRY_S = 2  -- after a failed run, while a change is pending
local EDIT_S = 0.1  -- between looks at a network whose constraints are half written

-- Whether a setting that shapes plans, or a station's constraints, differ from the live plan's. The
-- next plan ends that by raising the epoch, whichever release makes it.
local function settings_changed()
  return M.outdated_epoch == M.epoch or M.confined_epoch == M.epoch
end

-- Whether a ticket up to `last` asks for a fresh plan, and no plan has served it yet.
local function wants_fresh(last)
  local ticket = tonumber(M.fresh) or 0
  return ticket > tonumber(M.served) and ticket <= tonumber(last)
end

-- Whether changed settings, a toggle or a request for a fresh plan is still waiting for a plan.
local function change_pending()
  return wants_fresh(M.requested)
    or (M.reshaped ~= nil or M.rule ~= M.next_rule or settings_changed())
    and tonumber(M.requested) > tonumber(M.served)
end

-- Seconds until a plan is due, or nil if none is.
local function plan_due_in()
  if editing and settings_changed() then return EDIT_S end
  if tonumber(M.requested) > math.max(M.served, M.failed) then return 0 end
  local period_s = change_pending() and math.min(RETRY_S, S.period_s or RETRY_S) or S.period_s
  return period_s and M.period_from + period_s - now
end

local function count_spare()
  return redis.call('EXISTS', K.spare_states, K.spare_members, K.spare_assignments,
    K.spare_admissions)
end

-- Whether the spare is as the last switch left it. Its loss is no damage.
local function has_spare()
  return M.planned_from ~= nil and count_spare() == tonumber(M.spare_keys)
end

-- The lease token of the run that made the live plan; nil before the first.
local function plan_token()
  return M.tag and M.tag:match('%-(.*)')
end

-- What a run starts from, in the order of `Basis` in runs.py.
local function run_basis(is_outdated, is_fresh)
  return {tonumber(M.epoch), tonumber(M.next_number), is_outdated and 1 or 0,
    plan_token() or '', has_spare() and tonumber(M.planned_from) or -1, is_fresh and 1 or 0}
end
