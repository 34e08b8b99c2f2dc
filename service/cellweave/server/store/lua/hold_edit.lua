-- Takes or renews the edit lock, or with a duration of 0 releases it.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: 1 if the token had or got the lock, else 0
--> use keys: K
--> use clock: now, exact
--> use meta: M, editing
--> use network

if M.edit ~= args.token and (editing or not args.may_take) then return 0 end
if args.lease_s == 0 then
  redis.call('HDEL', K.meta, 'edit', 'edit_until')
else
  redis.call('HSET', K.meta, 'edit', args.token, 'edit_until', exact(now + args.lease_s))
end
return 1
