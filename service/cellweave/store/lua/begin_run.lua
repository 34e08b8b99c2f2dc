-- Takes the lease if a plan is due and nobody holds it. ARGV: token, lease in seconds.
--> use network

if not (planning and M.lease == ARGV[1]) then
  local due = not planning and plan_due_in()
  if not due or due > 0 then return false end
  -- A write that adds data comes first, so that no run begins while Redis is out of memory.
  redis.call('HSET', K.meta, 'run_from', exact(now), 'serving', M.requested)
  end_run()
  redis.call('HSET', K.meta, 'lease', ARGV[1], 'lease_until', exact(now + ARGV[2]))
end
return {M.settings, M.epoch, M.next_number}
