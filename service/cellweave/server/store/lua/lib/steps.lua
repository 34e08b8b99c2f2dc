-- Keeps a run's reads and writes in one history. `args.token` is the lease's, and `args.step`
-- counts the steps from 1. Each step stores its number, so a step that Redis has lost, as in a
-- failover, is missed by the next. The run has then read changes that no longer exist, or lost part
-- of what it staged, so it ends. A resend repeats a number, and a late duplicate is refused. Step 0
-- is a read without a lease, so a script that writes must also use `lease`.
-- Defines: nothing
--> use keys: K
--> use meta: refuse, M, planning, end_run
--> use network

if args.step ~= 0 then
  if not planning or M.lease ~= args.token then return refuse('LEASE_LOST') end
  local ahead = args.step - M.step
  if ahead > 1 then end_run() end
  if ahead > 1 or ahead < 0 then return refuse('LEASE_LOST') end
  redis.call('HSET', K.meta, 'step', args.step)
end
