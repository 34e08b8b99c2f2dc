-- Reads the feed after a cursor, with the current assignment of each user named.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: {JSON {changes, present, next, is_scan_due}, assignments_reply}, whose lists have one item
--        a change. `present` is whether the user is still there, or the station still disabled.
--        Refuses with CURSOR_GONE if a change after the cursor is lost
--> use keys: K
--> use meta: refuse, M
--> use plans: DISABLED, live, cluster_of, states_of
--> use serving: stored_assignments
--> use feed: STATION_DISABLED, publish_moves
--> use scans: scans_done, scans_due

local MAX_CHANGES = 1000

local after = args.after == 'now' and M.feed_last or args.after
if args.incarnation ~= '' and args.incarnation ~= M.incarnation then
  return refuse('CURSOR_GONE')
end
-- The planner may have died after its switch, with `moved` events still queued.
publish_moves()

local changes, clusters = {}, {}
while #changes < MAX_CHANGES and after ~= M.feed_last do
  local entries = redis.call('XRANGE', K.feed, after == '' and '-' or '(' .. after, '+', 'COUNT', 4)
  if after == '' then after = entries[1] and entries[1][2][2] or M.feed_last end
  if after ~= M.feed_last and (#entries == 0 or entries[1][2][2] ~= after) then
    return refuse('CURSOR_GONE')
  end
  for _, entry in ipairs(entries) do
    after = entry[1]
    for change in entry[2][4]:gmatch('[^\255]+') do changes[#changes + 1] = change end
  end
end

local present, subjects = {}, {}
for i, change in ipairs(changes) do
  subjects[i] = change:sub(2)
  local cluster = cluster_of(live, subjects[i])
  clusters[i], present[i] = cluster or '', cluster ~= nil
  if change:sub(1, 1) == STATION_DISABLED then
    present[i] = states_of(live, {subjects[i]})[1] == DISABLED
  end
end
local page = {changes = changes, present = present, next = M.incarnation .. '-' .. after,
  is_scan_due = scans_done < scans_due}
return {cjson.encode(page), stored_assignments(subjects, clusters)}
