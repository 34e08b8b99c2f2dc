-- For scripts that need the network to exist. S holds the settings that scripts use.
--> use meta
if not M.format then return refuse('NETWORK_NOT_FOUND') end
local S = cjson.decode(M.for_scripts)

local RETRY_S = 2

-- Whether a changed rule, or a station enabled or disabled, still waits for its plan.
local function change_pending()
  return (M.reshaped ~= nil or M.rule ~= M.next_rule) and tonumber(M.requested) > tonumber(M.served)
end

-- Seconds until a plan is due, or nil if none is.
local function plan_due_in()
  if tonumber(M.requested) > math.max(M.served, M.failed) then return 0 end
  local period_s = change_pending() and math.min(RETRY_S, S.period_s or RETRY_S) or S.period_s
  return period_s and M.period_from + period_s - now
end
