-- The one carrier that a user counts on. planner/carriers.py makes the same choice for plans.
-- Defines: on_own_carrier
--> use keys: K
--> use network: S
--> use hashes: get_fields
--> use plans: DISABLED

-- Takes a report's stations and signals, their states in a plan, and the user's context. Returns
-- the states with the stations of other carriers as DISABLED, and the user's carrier ('' for the
-- stations that have none; nil if it hears no enabled station).
local function on_own_carrier(stations, signals, states, context)
  local carriers, strongest, own = get_fields(K.carriers, stations), {}, nil
  local most = 0
  for i = 1, #stations do
    local carrier = carriers[i] or ''
    if states[i] ~= DISABLED then
      local power = S.offset_db and 10 ^ ((signals[i] + S.offset_db) / 10) or signals[i]
      strongest[carrier] = math.max(strongest[carrier] or 0, power)
      if power > most then own, most = carrier, power end
    end
  end
  local held, serving = context.carrier, context.serving_station
  if strongest[held] and strongest[held] * S.margin >= most then own = held end
  if serving then
    local named = redis.call('HGET', K.carriers, serving)
      or redis.call('HEXISTS', K.stations, serving) == 1 and ''
    if strongest[named] then own = named end
  end
  local counted = {}
  for i = 1, #stations do
    if (carriers[i] or '') == own then counted[i] = states[i] else counted[i] = DISABLED end
  end
  return counted, own
end
