-- Begins a sweep, if it could remove anything. A resend with the same token succeeds.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {cutoff, candidates}: a time, and how many self-registered stations were last known to be
--        heard before it. Only those may go. Nil if no sweep began
--> use keys: K
--> use clock: now, exact
--> use meta: M
--> use network: S
--> use room: station_room, may_sweep

local needed = args.needed
if not (args.is_urgent or M.sweep == args.token or may_sweep()) then return false end
if needed == 0 and not S.station_ttl_s then return false end
local cutoff = exact(needed == 0 and now - S.station_ttl_s or now)
local candidates = redis.call('ZCOUNT', K.self_registered, '-inf', '(' .. cutoff)
if candidates == 0 or candidates + station_room() < needed then return false end
redis.call('HSET', K.meta, 'sweep', args.token, 'sweep_until', exact(now + args.lease_s))
redis.call('UNLINK', K.heard_in_sweep)
return {cutoff, candidates}
