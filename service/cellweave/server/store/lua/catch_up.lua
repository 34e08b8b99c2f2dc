-- Applies one page of the changes made during the run to the staged plan: first the toggled
-- stations, then the dirty users. Once each has begun, such changes update the staged plan itself.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: 0 once nothing is left
--> use keys: K
--> use lease
--> use steps
--> use hashes: prefetch
--> use plans: records, live, staged
--> use assign: restage, save
--> use toggles: restage_station

local PAGE = 50

redis.call('HSET', K.meta, 'catching_up', args.token)
for _, station in ipairs(redis.call('SPOP', K.toggled, PAGE)) do restage_station(station) end
if redis.call('EXISTS', K.toggled) == 1 then return 1 end

redis.call('HSET', K.meta, 'switching', 1)
local users = redis.call('SPOP', K.dirty, PAGE)
for _, hash in ipairs({records, live.assignments, staged.assignments}) do prefetch(hash, users) end
for _, user in ipairs(users) do restage(user) end
save()
return redis.call('SCARD', K.dirty)
