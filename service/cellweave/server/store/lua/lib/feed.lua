-- Writes the change feed, a stream. An entry holds up to 250 changes joined by 0xFF, each a type
-- letter and its subject (a user, a station or an epoch). It also holds the id of the entry before
-- it, so that a reader can detect a gap.
-- Defines: PLANNED, MOVED_BY_PLAN, DISPLACED, EXPIRED, REPORTED, DEPARTED, STATION_DISABLED,
--          write_changes, add_change, publish_moves
--> use keys: K
--> use meta: M
--> use network
--> use limits: limits

local PLANNED, MOVED_BY_PLAN, DISPLACED, EXPIRED, REPORTED, DEPARTED = 'P', 'M', 'D', 'E', 'R', 'L'
local STATION_DISABLED = 'S'
local MAX_ENTRY_CHANGES = 250

local unwritten = {}

-- Flushes the buffered changes. Every script that adds any must call this.
local function write_changes()
  if #unwritten == 0 then return end
  M.feed_last = redis.call('XADD', K.feed, 'MAXLEN', limits.feed_entries, '*',
    'after', M.feed_last, 'changes', table.concat(unwritten, '\255'))
  redis.call('HSET', K.meta, 'feed_last', M.feed_last)
  unwritten = {}
end

local function add_change(why, subject)
  unwritten[#unwritten + 1] = why .. subject
  if #unwritten >= MAX_ENTRY_CHANGES then write_changes() end
end

-- Moves one page of the last switch's queued `moved` events into the feed; true if there were any.
-- They stay queued while the master takes no writes, so that the feed can still be read.
local function publish_moves()
  local moved = redis.pcall('SPOP', K.live_moved, MAX_ENTRY_CHANGES)
  if moved.err then
    if moved.err:find('NOREPLICAS') or moved.err:find('MISCONF') then return false end
    -- Raise any other error: READONLY makes the client look for the master.
    moved = redis.call('SPOP', K.live_moved, MAX_ENTRY_CHANGES)
  end
  for _, user in ipairs(moved) do add_change(MOVED_BY_PLAN, user) end
  write_changes()
  return #moved > 0
end
