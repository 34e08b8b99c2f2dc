-- Room under the ceiling of stations. An upload of several pages reserves its room first, so that
-- neither reports nor other uploads can take it. Unrenewed, a reservation lapses.
-- Defines: station_room, reserved_for, reserve, sweeping, may_sweep
--> use keys: K
--> use clock: now
--> use meta: M
--> use limits: limits

local RESERVATION_S = 30

-- By upload token: {stations, expiry}.
local reservations = M.reserved and cjson.decode(M.reserved) or {}

local function reserved_for(upload)
  local held = reservations[upload]
  return held and held[2] > now and held[1] or 0
end

-- How many more stations the registry takes, beside those reserved.
local function station_room()
  local left = limits.stations - redis.call('HLEN', K.stations)
  for upload in pairs(reservations) do left = left - reserved_for(upload) end
  return math.max(left, 0)
end

local function reserve(upload, count)
  reservations[upload] = {count, now + RESERVATION_S}
  for other in pairs(reservations) do
    if reserved_for(other) <= 0 then reservations[other] = nil end
  end
  if next(reservations) then
    redis.call('HSET', K.meta, 'reserved', cjson.encode(reservations))
  else
    redis.call('HDEL', K.meta, 'reserved')
  end
end

-- Whether a sweep for unheard stations (see sweep.py) is under way, and whether one may begin.
local sweeping = M.sweep ~= nil and tonumber(M.sweep_until) > now

local function may_sweep()
  return not sweeping and tonumber(M.sweep_after or 0) <= now
end
