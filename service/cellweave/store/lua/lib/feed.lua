-- The change feed. An entry names the users that one script changed, each after a letter for why.
-- It also names the entry before it, so a reader can tell that it has missed nothing.
--> use network
--> use limits

local PLANNED, MOVED_BY_PLAN, DISPLACED, EXPIRED, REPORTED, DEPARTED = 'P', 'M', 'D', 'E', 'R', 'L'
local STATION_DISABLED = 'S'
local MOST_IN_ENTRY = 250

local unwritten = {}

local function write_changes()
  if #unwritten == 0 then return end
  M.feed_last = redis.call('XADD', K.feed, 'MAXLEN', limits.feed_entries, '*',
    'after', M.feed_last, 'changes', table.concat(unwritten, '\255'))
  redis.call('HSET', K.meta, 'feed_last', M.feed_last)
  unwritten = {}
end

local function note(why, subject)
  unwritten[#unwritten + 1] = why .. subject
  if #unwritten >= MOST_IN_ENTRY then write_changes() end
end

-- A switch leaves the users that it moved in a set. This feeds in a page; true if there was one.
local function feed_moves()
  local moved = redis.call('SPOP', K.live_moved, MOST_IN_ENTRY)
  for _, user in ipairs(moved) do note(MOVED_BY_PLAN, user) end
  write_changes()
  return #moved > 0
end
