-- Schedules the scans that reassign users after stations have left their clusters: see
-- reassign.lua. A scan is one pass over all users, in order of id.
-- Defines: scans_done, scans_due, request_scan
--> use keys: K
--> use meta: M

local scans_done, scans_due = tonumber(M.scans_done) or 0, tonumber(M.scans_due) or 0

-- Requests a whole scan that begins from now on, if the live plan has clusters to reassign. One
-- under way is finished first, so that frequent toggles cannot starve the users with the last ids.
local function request_scan()
  if redis.call('EXISTS', K.live_to_reassign) == 1 then
    redis.call('HSET', K.meta, 'scans_due', scans_done + (M.scanned_to and 2 or 1))
  end
end
