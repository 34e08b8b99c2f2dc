-- Writes the journal, from which planners learn what has changed: journal.py describes it.
-- Defines: run_mark, journal_length, add_to_journal, journal_users, journal_stations, add_mark
--> use keys: K
--> use meta: M
--> use hashes: call_with

local MARK, STATIONS, ASSIGNED = '\248', '\249', '\250'
local SMALLEST_LIMIT = 2000

local function run_mark(token)
  return MARK .. token
end

-- The number of entries ever written, which is the position of the next.
local function journal_length()
  return (M.journal_from or 0) + redis.call('LLEN', K.journal)
end

-- What is kept covers an epoch in which every user reports.
local function trim(length)
  if length > SMALLEST_LIMIT and length > 2 * redis.call('HLEN', K.users) then
    local dropped = math.floor(length / 4)
    redis.call('LTRIM', K.journal, dropped, -1)
    M.journal_from = redis.call('HINCRBY', K.meta, 'journal_from', dropped)
  end
end

-- Without a journal no planner has a place in it, so nothing is written.
local function add_to_journal(entries)
  if #entries > 0 then trim(call_with('RPUSHX', K.journal, entries)) end
end

-- Each argument has users as its keys: those whose record was written, and those whose assignment
-- was, in the live and in the staged plan.
local function journal_users(reported, in_live, in_staged)
  local entries, size = {}, 0
  for user in pairs(reported) do
    if in_live[user] == nil then size = size + 1; entries[size] = user end
  end
  for user in pairs(in_live) do size = size + 1; entries[size] = ASSIGNED .. user end
  for user in pairs(in_staged) do size = size + 1; entries[size] = ASSIGNED .. user end
  add_to_journal(entries)
end

local has_stations_entry = false

-- Notes a change to the station registry, to constraints or to stations' states in a plan.
local function journal_stations()
  if not has_stations_entry then add_to_journal({STATIONS}) end
  has_stations_entry = true
end

-- Marks the beginning or the end of a run, and starts the journal if there is none.
local function add_mark(token)
  trim(redis.call('RPUSH', K.journal, run_mark(token)))
end
