-- Removes a station, if it is there. Stored reports may go on naming it: see `states_of`.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: the ticket of the plan that will reassign users, or 0
--> use keys: K
--> use clock: now, exact
--> use toggles: remove_station, plan_again

if redis.call('HEXISTS', K.stations, args.station) == 0 then return 0 end
remove_station(args.station, false)
redis.call('HSET', K.meta, 'stations_put_at', exact(now))
return plan_again()
