-- Deletes every key of a network, damaged or not. A run under way loses its lease with the meta hash.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: the number of keys deleted. Refuses with NETWORK_NOT_FOUND if there were none
--> use meta: refuse

local deleted = redis.call('UNLINK', unpack(KEYS))
return deleted > 0 and deleted or refuse('NETWORK_NOT_FOUND')
