-- Reads a network's settings and status.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {settings JSON, last error or '', problem JSON of the last refused run or '', JSON of the
--        status fields below}
--> use keys: K
--> use clock: now
--> use meta: M, planning
--> use network: change_pending

return {M.settings, M.error or '', M.problem or '', cjson.encode({
  epoch = tonumber(M.epoch),
  users = redis.call('HLEN', K.users),
  stations = redis.call('HLEN', K.stations),
  age_s = M.published_at and math.max(0, now - M.published_at),
  planning = planning,
  compiling = (tonumber(M.compiling_until) or 0) > now,
  change_pending = change_pending(),
  requested = tonumber(M.requested),
  stations_version = M.incarnation .. (M.stations_put_at or ''),
  served = tonumber(M.served),
  failed = tonumber(M.failed),
})}
