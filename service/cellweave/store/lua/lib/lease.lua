-- The fence: ARGV[1] must be the token of a lease that has not run out.
--> use network
if not planning or M.lease ~= ARGV[1] then return refuse('LEASE_LOST') end
