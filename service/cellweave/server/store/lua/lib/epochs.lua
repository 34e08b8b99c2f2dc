-- Begins an epoch, with a new plan or with the same one again.
-- Defines: begin_epoch, settled_stamp, repeat_plan
--> use keys: K
--> use clock: now, exact
--> use meta: M
--> use network: wants_fresh, plan_token
--> use limits: limits
--> use journal: run_mark
--> use feed: PLANNED, write_changes, add_change

-- Stores the plan and its history entry, both JSON. `token` is that of the run that solved it,
-- `period_from` a Unix time (s), and `served` the last ticket that the plan covers.
local function begin_epoch(plan, entry, token, period_from, served)
  redis.call('SET', K.plan, plan)
  redis.call('RPUSH', K.history, entry)
  redis.call('LTRIM', K.history, -limits.history_epochs, -1)
  -- The token keeps the tag unique when epoch numbers repeat, as in a recreated network.
  local epoch = redis.call('HINCRBY', K.meta, 'epoch', 1)
  redis.call('HSET', K.meta, 'tag', epoch .. '-' .. token, 'published_at', exact(now),
    'period_from', period_from, 'served', served)
  add_change(PLANNED, epoch)
  write_changes()
  return epoch
end

-- Hash of the run's token and the settings; false if the journal has grown since the run's mark.
local function settled_stamp(token)
  return redis.call('LINDEX', K.journal, -1) == run_mark(token)
    and redis.sha1hex(token .. M.settings)
end

-- `json` with a new value for its only key called `name`, which holds a number or a time. It is
-- edited as text, since cjson would round numbers to 14 digits and turn [] into {}.
local function with_field(json, name, value)
  local _, colon = json:find('"' .. name .. '":', 1, true)
  return json:sub(1, colon) .. cjson.encode(value) .. json:sub((json:find('[,}]', colon)))
end

-- If the live plan has settled and nothing has changed since, makes it the next epoch's plan too,
-- and returns true. `created_at` is the time in RFC 3339.
local function repeat_plan(created_at)
  local token = M.settled and not wants_fresh(M.requested) and plan_token()
  if not token or M.settled ~= settled_stamp(token) then return false end
  local entry = redis.call('LINDEX', K.history, -1)
  -- Redis checks maxmemory only at a script's first write, so that write must add data.
  if not entry or type(redis.pcall('HSET', K.meta, 'run_from', exact(now))) == 'table' then
    return false
  end
  local function renewed(json)
    return with_field(with_field(json, 'epoch', M.epoch + 1), 'created_at', created_at)
  end
  begin_epoch(renewed(redis.call('GET', K.plan)), renewed(entry), token, exact(now), M.requested)
  return true
end
