-- Creates a network or replaces its settings; 1 if this call created it.
-- ARGV: settings, the part of them that scripts use, a token that is this call's own.
--> use meta

if not M.format then
  redis.call('HSET', K.meta, 'format', FORMAT, 'incarnation', ARGV[3],
    'settings', ARGV[1], 'for_scripts', ARGV[2], 'epoch', 0, 'next_number', 1,
    'requested', 0, 'served', 0, 'failed', 0, 'period_from', exact(now), 'markers_from', exact(now))
  return 1
end

if M.settings ~= ARGV[1] then
  local unit = cjson.decode(M.for_scripts).unit
  if unit ~= cjson.decode(ARGV[2]).unit and redis.call('EXISTS', K.users) == 1 then
    return refuse('UNIT_IN_USE', unit)
  end
  redis.call('HSET', K.meta, 'settings', ARGV[1], 'for_scripts', ARGV[2])
  end_run()
end
return M.incarnation == ARGV[3] and 1 or 0
