-- Starts the staged plan from these parts of the spare, and frees the rest of it, so that Redis
-- never holds three plans. A resend finds no spare left.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: 1 if the staged plan then has an admission list, else 0. Ends the run, and refuses with
--        LEASE_LOST, if a part is wanted and the spare has lost a key since the run began
--> use keys: K
--> use meta: refuse, M, end_run
--> use network: has_spare
--> use lease
--> use steps

if #args.parts > 0 and M.planned_from and not has_spare() then
  end_run()
  return refuse('LEASE_LOST')
end
redis.call('HDEL', K.meta, 'planned_from')
for _, part in ipairs(args.parts) do
  local spare = K['spare_' .. part]
  if redis.call('EXISTS', spare) == 1 then redis.call('RENAME', spare, K['next_' .. part]) end
end
redis.call('UNLINK', K.spare_states, K.spare_members, K.spare_assignments, K.spare_admissions)
return redis.call('EXISTS', K.next_admissions)
