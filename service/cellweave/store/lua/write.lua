-- Applies reports, patches and departures in order, and answers each with its assignment.
-- ARGV: unit, writer, serial, then a user and a payload for each write, then the limits.
--> use departures

local STAYED, MOVED, JOINED, LEFT, ABSENT, LATE = 0, 1, 2, 3, 4, 5
local NO_USER, NO_SIGNALS, TOO_MANY_SIGNALS, TOO_MANY_STATIONS, TOO_MANY_USERS = 6, 7, 8, 9, 10
local RECEIPT_TTL_S, MOST_RECEIPTS = 60, 512
local NEW_STATION = '\1' .. NO_POSITION

local writer, serial = ARGV[2], tonumber(ARGV[3])
local receipt = redis.call('HGET', K.receipts, writer)
if receipt and serial <= struct.unpack('<d', receipt) then return receipt:sub(9) end
if ARGV[1] ~= S.unit then return refuse('UNIT_CHANGED') end

local now_text, now_packed = exact(now), struct.pack('<d', now)

-- Registers the stations that the plan has never seen; false if they would pass the ceiling.
local function register(stations, states)
  local unseen
  for i = 1, #stations do
    if not states[i] then
      unseen = unseen or {}
      unseen[#unseen + 1] = stations[i]
    end
  end
  if not unseen then return true end
  local new = 0
  for _, known in ipairs(get_fields(K.stations, unseen)) do new = new + (known and 0 or 1) end
  if new > 0 and redis.call('HLEN', K.stations) + new > limits.stations then return false end
  for _, station in ipairs(unseen) do
    redis.call('HSETNX', K.stations, station, NEW_STATION)
    redis.call('HSET', live.states, station, IDLE)
  end
  return true
end

local function report(user, record, stored)
  local stations, signals = read_record(record)
  if #stations == 0 then return NO_SIGNALS end
  if #stations > limits.signals then return TOO_MANY_SIGNALS end
  if not stored and redis.call('HLEN', K.users) >= limits.users then return TOO_MANY_USERS end
  local states = get_fields(live.states, stations)
  if not register(stations, states) then return TOO_MANY_STATIONS end
  redis.call('HSET', K.users, user, record)
  redis.call('ZADD', K.seen, now_text, user)
  if not stored then redis.call('ZADD', K.order, '0', user) end
  local was, cluster, displaced, cut_short =
    place(live, user, nil, hearing(stations, signals, states))
  if cluster ~= was then note(REPORTED, user) end
  for _, other in ipairs(displaced) do note(DISPLACED, other) end
  expect_moves(displaced)
  touch(user)
  local chain = (#displaced > 0 or cut_short) and {displaced = displaced, cut_short = cut_short}
  return not stored and JOINED or cluster ~= was and MOVED or STAYED, cluster, chain
end

local function apply(user, payload)
  local kind, record = payload:sub(1, 1), payload:sub(2)
  local stored = redis.call('HGET', K.users, user)
  if kind == 'P' and not stored then return NO_USER end

  local time, latest = measured_at(record), stored and measured_at(stored) or departed_at(user)
  if time < 0 then
    -- A write with no time always applies, and counts as made now.
    time = math.max(now, latest or 0)
    record = (time == now and now_packed or struct.pack('<d', time)) .. record:sub(9)
  elseif latest and time < latest then
    return LATE, cluster_of(live, user)
  end

  if kind == 'L' then
    mark_departure(user, time)
    if not stored then return ABSENT end
    remove_user(user, DEPARTED)
    return LEFT
  end
  return report(user, kind == 'P' and merge_records(stored, record) or record, stored)
end

local verdicts, clusters, chains = {}, {}, {}
for at = 4, #ARGV - 1, 2 do
  local verdict, cluster, chain = apply(ARGV[at], ARGV[at + 1])
  verdicts[#verdicts + 1], clusters[#clusters + 1] = verdict, cluster or ''
  if chain then chain.at = #verdicts - 1; chains[#chains + 1] = chain end
end
write_changes()

local reply = placements(clusters)
reply.verdicts, reply.chains = verdicts, chains
reply = cjson.encode(reply)
if #verdicts > 0 then
  -- Only processes long gone can fill the hash, as each has one field.
  if not receipt and redis.call('HLEN', K.receipts) >= MOST_RECEIPTS then
    redis.call('UNLINK', K.receipts)
  end
  redis.call('HSET', K.receipts, writer, struct.pack('<d', serial) .. reply)
  redis.call('EXPIRE', K.receipts, RECEIPT_TTL_S)
end
return reply
