-- What monitoring shows of a network: its state now, and the history entry of the plan in force.
--> use network
return {cjson.encode({
  epoch = tonumber(M.epoch),
  users = redis.call('HLEN', K.users),
  age_s = M.published_at and math.max(0, now - M.published_at),
  period_s = S.period_s,
  failing = (M.error or '') ~= '' and 1 or 0,
}), redis.call('LINDEX', K.history, -1)}
