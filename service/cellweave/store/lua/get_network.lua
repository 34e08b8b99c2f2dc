-- A network's settings, its last error, and its counters.
--> use network
return {M.settings, M.error or '', cjson.encode({
  epoch = tonumber(M.epoch),
  users = redis.call('HLEN', K.users),
  stations = redis.call('HLEN', K.stations),
  age_s = M.published_at and math.max(0, now - M.published_at),
  planning = planning,
  change_pending = change_pending(),
  requested = tonumber(M.requested),
  stations_version = M.incarnation .. (M.stations_put_at or ''),
  served = tonumber(M.served),
  failed = tonumber(M.failed),
})}
