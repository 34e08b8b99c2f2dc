-- Compares settings with those that the live plan was made under. While those that shape plans
-- differ, the meta hash holds that plan's epoch in `outdated_epoch`, and its settings in
-- `planned_settings`. A plan with a later epoch has the current settings.
-- Defines: planned_settings, differ_in, outdates_plan
--> use meta: M

local planned_settings = M.outdated_epoch == M.epoch and M.planned_settings or M.settings

-- Whether the settings `old` and `new`, both JSON, differ in one of `names`.
local function differ_in(names, old, new)
  old, new = cjson.decode(old), cjson.decode(new)
  for _, name in ipairs(names) do
    local a, b = old[name], new[name]
    if type(a) == 'table' and type(b) == 'table' then a, b = cjson.encode(a), cjson.encode(b) end
    if a ~= b then return true end
  end
  return false
end

-- Whether there is a live plan, and `settings` (JSON) differ from its in one that shapes plans.
local function outdates_plan(settings)
  return M.epoch ~= '0' and differ_in({$plan_shaping}, planned_settings, settings)
end
