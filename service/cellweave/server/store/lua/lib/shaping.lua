-- Compares settings with those that the live plan was made under. While those that shape plans
-- differ, the meta hash holds that plan's epoch in `outdated_epoch`, and its settings in
-- `planned_settings`. A plan with a later epoch has the current settings.
-- Defines: planned_settings, outdates_plan
--> use meta: M

local planned_settings = M.outdated_epoch == M.epoch and M.planned_settings or M.settings

-- Whether there is a live plan, and `settings` (JSON) differ from its in one of `names` (JSON).
local function outdates_plan(settings, names)
  if M.epoch == '0' then return false end
  local planned, wanted = cjson.decode(planned_settings), cjson.decode(settings)
  for _, name in ipairs(cjson.decode(names)) do
    if planned[name] ~= wanted[name] then return true end
  end
  return false
end
