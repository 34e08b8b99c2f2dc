-- Creates a network or replaces its settings. Changed settings cancel a run under way.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {1 if this call created the network else 0, the ticket of the plan that will apply the
--        settings, or 0 if none is needed}, or nil if it has other settings than it must. Refuses
--        with UNIT_IN_USE if the unit would change under users, or with CHECK_NEEDED
--> use keys: FORMAT, K
--> use clock: now, exact
--> use meta: refuse, M, end_run
--> use intact
--> use shaping: planned_settings, differ_in, outdates_plan
--> use edits: may_edit

local settings, rule = args.settings, args.rule

if args.expected ~= '' and M.settings ~= args.expected then return false end

if not M.format then
  -- Tickets start at the time in ms, above any still awaited from a deleted network of this name.
  local ticket = string.format('%.0f', now * 1000)
  redis.call('HSET', K.meta, 'format', FORMAT, 'incarnation', args.incarnation,
    'settings', settings, 'for_scripts', args.for_scripts, 'rule', rule, 'next_rule', rule,
    'epoch', 0, 'next_number', 1, 'requested', ticket, 'served', ticket, 'failed', ticket,
    'period_from', exact(now), 'markers_from', exact(now), 'feed_last', '0-0')
  -- An older release's DELETE leaves the keys that it does not know.
  redis.call('UNLINK', unpack(KEYS, 2))
  return {1, 0}
end

if not may_edit(args.edit) and differ_in({$bundle_settings}, M.settings, settings) then
  return refuse('CHECK_NEEDED')
end

local has_users = redis.call('EXISTS', K.users) == 1
local outdated = outdates_plan(settings)
if M.settings ~= settings then
  local unit = cjson.decode(M.for_scripts).unit
  if unit ~= cjson.decode(args.for_scripts).unit and has_users then
    return refuse('UNIT_IN_USE', unit)
  end
  redis.call('HSET', K.meta, 'settings', settings, 'for_scripts', args.for_scripts,
    'next_rule', rule)
  if outdated then
    redis.call('HSET', K.meta, 'outdated_epoch', M.epoch, 'planned_settings', planned_settings)
  elseif M.outdated_epoch == M.epoch then
    -- The change is taken back, and with it any failure to plan it.
    redis.call('HDEL', K.meta, 'outdated_epoch', 'planned_settings', 'error')
  end
  end_run()
end

if rule ~= M.rule and not has_users then redis.call('HSET', K.meta, 'rule', rule) end
local ticket = 0
if outdated or (rule ~= M.rule and has_users) then
  ticket = redis.call('HINCRBY', K.meta, 'requested', 1)
end
return {M.incarnation == args.incarnation and 1 or 0, ticket}
