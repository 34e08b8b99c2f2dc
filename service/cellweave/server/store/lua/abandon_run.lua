-- Releases the lease and drops the staged plan. With an error, the run counts as failed.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: nil
--> use keys: K
--> use clock: now, exact
--> use meta: M, end_run
--> use lease

end_run()
if args.error ~= '' then
  redis.call('HSET', K.meta, 'error', args.error, 'problem', args.problem, 'failed', M.serving,
    'period_from', exact(now))
end
