-- Gives up the lease. ARGV: token, the error if the run failed.
--> use lease
end_run()
if ARGV[2] ~= '' then
  redis.call('HSET', K.meta, 'error', ARGV[2], 'failed', M.serving, 'period_from', exact(now))
end
