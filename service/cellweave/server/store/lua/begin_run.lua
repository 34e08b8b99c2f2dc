-- Takes the lease if a plan is due and nobody holds it. A resend with the same token succeeds.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {settings JSON, the position of the run's mark in the journal, `run_basis`}, or nil if the
--        lease was not taken
--> use keys: K
--> use clock: now, exact
--> use meta: M, planning, end_run
--> use network: settings_changed, wants_fresh, plan_due_in, run_basis
--> use journal: journal_length, add_mark

if not (planning and M.lease == args.token) then
  local due = not planning and plan_due_in()
  if not due or due > 0 then return false end
  -- Redis checks maxmemory only at a script's first write, so that write must add data.
  redis.call('HSET', K.meta, 'run_from', exact(now), 'serving', M.requested)
  end_run()
  M.serving, M.marked_at = M.requested, journal_length()
  redis.call('HSET', K.meta, 'lease', args.token, 'lease_until', exact(now + args.lease_s),
    'tracking', args.token, 'step', 0, 'marked_at', M.marked_at)
  add_mark(args.token)
end
return {M.settings, tonumber(M.marked_at), run_basis(settings_changed(), wants_fresh(M.serving))}
