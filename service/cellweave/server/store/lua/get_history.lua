-- Reads the metrics of recent epochs.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {history entry JSON, ...}, oldest first
--> use keys: K
--> use network

return redis.call('LRANGE', K.history, 0, -1)
