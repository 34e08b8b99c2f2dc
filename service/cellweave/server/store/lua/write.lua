-- Applies reports, patches and departures in order. Idempotent: if the writer's serial is not new,
-- nothing is applied, and its last outcome is returned with the current assignments.
-- A write's head is a kind (R report, P patch, L departure, M measurement) and an f64 Unix time
-- (s; < 0 for none). After a kind in lower case, a serving station follows: u16 length, then id.
-- After that, an M has the measurement's id, in the same form.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {n verdict bytes followed by JSON [{at, the fields of `Notes` in users.py}, ...],
--        assignments_reply}. Refuses, having applied nothing, with UNIT_CHANGED if the network has
--        other signal rules (its unit and not_heard), or with ROOM_NEEDED
--> use keys: K
--> use clock: now, now_text
--> use meta: refuse, M
--> use network: S
--> use limits: limits
--> use records: read_report, times_of, merge_reports, only_stations
--> use hashes: get_fields, prefetch, get, put
--> use plans: records, live, cluster_of, assignments_reply
--> use contexts: contexts, uses_contexts, context_of, put_context
--> use measurements: merge_measurement, measurements_after_patch
--> use carriers: on_own_carrier
--> use serving: choose_serving, serving_set, stored_set, same_members, needs_handover
--> use serving: stored_assignments
--> use weights: cluster_weights, outweighs_rest
--> use assign: NONE_DISPLACED, assign, queue_moves, track_change, save
--> use feed: DISPLACED, REPORTED, DEPARTED, write_changes, add_change
--> use departures: departed_at, add_tombstone, remove_user
--> use registering: room_lacking, register_stations, track_heard

-- `Verdict` in users.py.
local STAYED, MOVED, JOINED, LEFT, ABSENT, LATE = 0, 1, 2, 3, 4, 5
local NO_USER, NO_SIGNALS, TOO_MANY_SIGNALS, TOO_MANY_STATIONS, TOO_MANY_USERS = 6, 7, 8, 9, 10
local IDEMPOTENCY_TTL_S, MAX_WRITERS = '60', 512

local writer, serial, heads, count = args.writer, args.serial, args.heads, #args.users
local users, verdicts, clusters, noted = args.users, {}, {}, {}
prefetch(live.assignments, users)

-- The writer's idempotency record: its last serial (f64), then that call's outcome.
local last_call = redis.call('HGET', K.idempotency, writer)
if last_call and serial <= struct.unpack('<d', last_call) then
  for i, user in ipairs(users) do clusters[i] = cluster_of(live, user) or '' end
  return {last_call:sub(9), stored_assignments(users, clusters)}
end
if args.signal_rules ~= (S.signal_rules or S.unit) then return refuse('UNIT_CHANGED') end
local needed = args.can_make_room and room_lacking(args.reports)
if needed then return refuse('ROOM_NEEDED', needed) end

-- Redis checks maxmemory only at a script's first write, so that write must add data.
local now_twice = struct.pack('<dd', now, now)
if count > 0 then redis.call('HSET', K.meta, 'written_at', now_text) end
local kinds, times, named, measured, to_read, head_at = {}, {}, {}, {}, {}, 1
for i = 1, count do
  kinds[i], times[i], head_at = struct.unpack('<cd', heads, head_at)
  if kinds[i] ~= 'R' and kinds[i]:byte() >= 97 then
    kinds[i], named[i], head_at = kinds[i]:upper(), struct.unpack('<Hc0', heads, head_at)
    if kinds[i] == 'M' then measured[i], head_at = struct.unpack('<Hc0', heads, head_at) end
  end
  if kinds[i] ~= 'R' or times[i] >= 0 or S.max_serving then to_read[#to_read + 1] = users[i] end
end
prefetch(records, to_read)
if M.has_contexts then prefetch(contexts, users) end
local population

local function all(values)
  for i = 1, #values do
    if not values[i] then return false end
  end
  return true
end

local function count_users(change)
  population = (population or redis.call('HLEN', K.users)) + change
  return population
end

-- Stores a report, which may be the merge of `patch`, and assigns its user. Returns the verdict,
-- the cluster, any displacements and dropped signals, any serving set, and any context, which
-- `serving` and `measurements` are for.
local function report(user, time, packed, present, serving, patch, measurements)
  local stations, signals = read_report(packed, 1)
  if #stations == 0 then return NO_SIGNALS end
  if #stations > limits.signals then return TOO_MANY_SIGNALS end
  if not present and count_users(0) >= limits.users then return TOO_MANY_USERS end
  local states, notes = get_fields(live.states, stations), nil
  if not all(states) then
    local refused, unavailable = register_stations(stations, signals, states, patch)
    notes = #refused > 0 and {[S.known_only and 'unknown' or 'no_room'] = refused}
    if #unavailable > 0 then
      notes = notes or {}
      notes.unavailable = unavailable
    end
    if not all(states) then
      packed = only_stations(packed, states)
      stations, signals = read_report(packed, 1)
      if #stations == 0 then
        return notes and notes.no_room and TOO_MANY_STATIONS or NO_SIGNALS, nil, notes
      end
      states = get_fields(live.states, stations)
    end
  end
  if M.sweep then track_heard(stations) end
  local was = cluster_of(live, user)
  local old_set = S.max_serving and serving_set(user, was)
  put(records, user, (time == now and now_twice or struct.pack('<dd', time, now)) .. packed)
  if not present then
    count_users(1)
    redis.call('ZADD', K.order, '0', user)
    redis.call('ZADD', K.seen, now_text, user)
  end
  local context, set, old_serving
  if serving or uses_contexts() then
    local old = context_of(user)
    old_serving = old.serving_station
    context = {serving_station = serving, measurements = measurements}
    if M.has_carriers then
      context.carrier = old.carrier
      states, context.carrier = on_own_carrier(stations, signals, states, context)
    end
  end
  local cluster, displaced, cut_short = was, NONE_DISPLACED, nil
  if live.rule or not outweighs_rest(was, signals, states) then
    was, cluster, displaced, cut_short =
      assign(live, user, nil, cluster_weights(stations, signals, states))
  end
  if old_set then
    set = choose_serving(stations, signals, states, cluster, old_set, serving)
    context.serving_set = stored_set(set, serving)
  end
  if context then put_context(user, context) end
  if cluster ~= was or (set and not same_members(set, old_set)) or (serving ~= old_serving
    and needs_handover(serving, cluster) ~= needs_handover(old_serving, cluster)) then
    add_change(REPORTED, user)
  end
  if #displaced > 0 or cut_short then
    notes = notes or {}
    notes.displaced, notes.cut_short = displaced, cut_short
    for _, other in ipairs(displaced) do add_change(DISPLACED, other) end
    queue_moves(displaced)
  end
  track_change(user)
  local verdict = not present and JOINED or cluster ~= was and MOVED or STAYED
  return verdict, cluster, notes, set, context
end

local function apply(user, kind, time, packed, serving, measurement)
  -- A report with no time replaces whatever is stored, so only the user's presence matters.
  if kind == 'R' and time < 0 then
    return report(user, now, packed, get(live.assignments, user), serving)
  end
  local stored = get(records, user)
  if kind == 'P' and not stored then return NO_USER end

  local latest = stored and times_of(stored) or departed_at(user)
  if time < 0 then
    -- Any other write with no time always applies, and is later than all that went before.
    time = math.max(now, latest or 0)
  elseif latest and time < latest then
    return LATE, cluster_of(live, user), {behind_s = latest - time, has_left = not stored}
  elseif kind ~= 'L' and S.max_report_age_s and now - time > S.max_report_age_s then
    return LATE, cluster_of(live, user), {age_s = now - time, max_age_s = S.max_report_age_s}
  end

  if kind == 'L' then
    add_tombstone(user, time)
    if not stored then return ABSENT end
    count_users(-1)
    remove_user(user, DEPARTED)
    return LEFT
  end
  if kind == 'R' then return report(user, time, packed, stored, serving) end
  if kind == 'M' then
    local merged, measurements = merge_measurement(user, stored, measurement, time, packed)
    return report(user, time, merged, stored, serving, packed, measurements)
  end
  local context = context_of(user)
  return report(user, time, merge_reports(stored, packed), stored,
    serving or context.serving_station, packed, measurements_after_patch(context, packed))
end

local sets, handovers = S.max_serving and {}, {}
for i = 1, count do
  local verdict, cluster, notes, set, context =
    apply(users[i], kinds[i], times[i], args.reports[i], named[i], measured[i])
  if sets then sets[i] = table.concat(set or serving_set(users[i], cluster), '\255') end
  if M.has_contexts
    and needs_handover((context or context_of(users[i])).serving_station, cluster) then
    handovers[#handovers + 1] = i
  end
  verdicts[i], clusters[i] = verdict, cluster or ''
  if notes then notes.at = i - 1; noted[#noted + 1] = notes end
end
save()
write_changes()

local outcome = string.char(unpack(verdicts)) .. (#noted > 0 and cjson.encode(noted) or '[]')
if count > 0 then
  -- A process has only a few writer ids, so a full hash is mostly those of dead processes.
  if not last_call and redis.call('HLEN', K.idempotency) >= MAX_WRITERS then
    redis.call('UNLINK', K.idempotency)
  end
  redis.call('HSET', K.idempotency, writer, struct.pack('<d', serial) .. outcome)
  redis.call('EXPIRE', K.idempotency, IDEMPOTENCY_TTL_S)
end
return {outcome, assignments_reply(clusters, handovers, sets)}
