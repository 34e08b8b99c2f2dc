-- For scripts that need the network to exist. S holds the settings that scripts use.
--> use meta
if not M.format then return refuse('NETWORK_NOT_FOUND') end
local S = cjson.decode(M.for_scripts)

-- Seconds until a plan is due, or nil if none is.
local function plan_due_in()
  if tonumber(M.requested) > math.max(M.served, M.failed) then return 0 end
  return S.period_s and M.period_from + S.period_s - now
end
