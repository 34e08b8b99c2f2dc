-- Reads a network's figures for monitoring.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {JSON {epoch, users, age_s, period_s, failing}, the latest history entry or nil}
--> use keys: K
--> use clock: now
--> use meta: M
--> use network: S

return {cjson.encode({
  epoch = tonumber(M.epoch),
  users = redis.call('HLEN', K.users),
  age_s = M.published_at and math.max(0, now - M.published_at),
  period_s = S.period_s,
  failing = (M.error or '') ~= '' and 1 or 0,
}), redis.call('LINDEX', K.history, -1)}
