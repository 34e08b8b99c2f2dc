-- Loads the network's meta hash as M, and refuses with UNKNOWN_FORMAT if it has another format. M
-- is read once: HSET does not update it.
--
--   format, incarnation    layout version; a random id that tells a recreated network from the old
--   settings, for_scripts  JSON: all settings, and those that scripts read (S in network.lua)
--   rule, next_rule        the stable rule of the live and of the next plan, as JSON; '' for `best`
--   epoch, tag             the live plan's number, and its unique id
--   next_number            the number of the next new cluster
--   published_at           time of the last switch. All times are Unix times in seconds
--   period_from, run_from  start of the planning period, and of the latest run
--   requested, serving     plan tickets: the last issued, and the last that the latest run covers
--   served, failed, error  the last ticket covered by a plan, and by a failed run; the last error
--   fresh                  the last ticket that asked for a fresh plan
--   lease, lease_until     the token of the run under way, and its expiry
--   tracking, catching_up  that token, if the run applies toggles, and once it has begun to
--   step                   the last step of that run (see steps.lua)
--   switching              set once that run has begun its catch-up of users
--   compiling_until        until when the status says that the solver is compiling
--   sweep, sweep_until     the token of the sweep under way, and its expiry
--   sweep_after            the end of the pause after the last sweep
--   reserved               JSON: the room reserved for uploads of stations (see room.lua)
--   reshaped               set if a station was toggled or removed since the live plan
--   scans_done, scans_due  how many scans have reassigned users, and how many must (see scans.lua)
--   scanned_to             the last user that the scan under way has read
--   journal_from           the position of the journal's first entry
--   marked_at              the position at which the latest run began
--   planned_from           the same for the run that made the live plan, until its spare is used
--   spare_keys             how many keys the last switch left as the spare
--   settled                set if the live plan's run left nothing to improve (see epochs.lua)
--   feed_last              the id of the last feed entry
--   markers_from           start of the current generation of tombstones (format 1's name for them)
--   written_at             time of the last write of users
--   stations_put_at        time of the last write of stations
--   has_carriers           set while some station has a carrier
--   has_contexts           set once some user has had a context (see contexts.lua)
--   bundled                the number of stations that have a bundle
--   confined_epoch         the live plan's epoch when a station's constraints last changed
--   edit, edit_until       the token of the edit lock (see edits.py), and its expiry
--   key_count, key_stamp   how many keys the last script left (see intact.lua)
--   declared               the digest of the declaration last applied
--
-- Defines: refuse, M, planning, editing, end_run
--> use keys: FORMAT, K
--> use clock: now

-- An error reply, which `refusal` in errors.py turns into an exception.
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

-- Whether a planner holds an unexpired lease.
local planning = M.lease ~= nil and tonumber(M.lease_until) > now

-- Whether a writer holds the edit lock.
local editing = M.edit ~= nil and tonumber(M.edit_until) > now

-- Ends any run under way: deletes its lease, the dirty set and the staged plan.
local function end_run()
  redis.call('HDEL', K.meta, 'lease', 'lease_until', 'switching')
  redis.call('UNLINK', K.dirty, K.next_states, K.next_members, K.next_assignments,
    K.next_admissions, K.next_loads, K.next_moved, K.next_memory, K.next_reshaped,
    K.next_to_reassign, K.next_audiences, K.toggled)
  planning = false
end
