-- Releases the lease and drops the staged plan. With an error, the run counts as failed.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  lease token, error message ('' for none), its problem JSON if the settings are at fault
-- Reply: nil
--> use keys: K
--> use clock: now, exact
--> use meta: M, end_run
--> use lease

end_run()
if ARGV[2] ~= '' then
  redis.call('HSET', K.meta, 'error', ARGV[2], 'problem', ARGV[3], 'failed', M.serving,
    'period_from', exact(now))
end
