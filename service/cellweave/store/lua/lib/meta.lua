-- Loads the network's meta hash as M, and refuses a format that this release does not know.
--> use clock

local function refuse(cause, fact)
  return redis.error_reply('CELLWEAVE ' .. cause .. ' ' .. (fact or ''))
end

local M = {}
do
  local fields = redis.call('HGETALL', K.meta)
  for at = 1, #fields, 2 do M[fields[at]] = fields[at + 1] end
  if #fields > 0 and M.format ~= FORMAT then
    return refuse('UNKNOWN_FORMAT', M.format or 'none')
  end
end

-- Whether a planner holds the lease.
local planning = M.lease ~= nil and tonumber(M.lease_until) > now

-- Voids any run under way, with all that it staged.
local function end_run()
  redis.call('HDEL', K.meta, 'lease', 'lease_until', 'switching')
  redis.call('UNLINK', K.dirty, K.next_states, K.next_members, K.next_seats, K.next_ledger,
    K.next_loads, K.next_moved)
  planning = false
end
