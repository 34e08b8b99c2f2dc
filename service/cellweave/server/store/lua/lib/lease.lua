-- Fencing: refuses with LEASE_LOST unless ARGV[1] is the token of the current, unexpired lease.
-- Defines: nothing
--> use meta: refuse, M, planning
--> use network

if not planning or M.lease ~= ARGV[1] then return refuse('LEASE_LOST') end
