-- Keeps a run's reads and writes in one history. ARGV[1] is the lease token, and ARGV[2] counts the
-- run's steps from 1. Each step stores its number, so a step that Redis has lost, as in a failover,
-- is missed by the next. The run has then read changes that no longer exist, or lost part of what
-- it staged, so it ends. A resend repeats a number, and a late duplicate is refused. Step 0 is a
-- read without a lease, so a script that writes must also use `lease`.
-- Defines: nothing
--> use keys: K
--> use meta: refuse, M, planning, end_run
--> use network

if ARGV[2] ~= '0' then
  if not planning or M.lease ~= ARGV[1] then return refuse('LEASE_LOST') end
  local ahead = ARGV[2] - M.step
  if ahead > 1 then end_run() end
  if ahead > 1 or ahead < 0 then return refuse('LEASE_LOST') end
  redis.call('HSET', K.meta, 'step', ARGV[2])
end
