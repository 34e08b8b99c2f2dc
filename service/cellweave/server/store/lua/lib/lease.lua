-- Fencing: refuses with LEASE_LOST unless `args.token` is that of the current, unexpired lease.
-- Defines: nothing
--> use meta: refuse, M, planning
--> use network

if not planning or M.lease ~= args.token then return refuse('LEASE_LOST') end
