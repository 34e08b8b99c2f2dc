-- Takes or renews the edit lock, or with a duration of 0 releases it.
-- KEYS:  the network's (`Keys` in keys.py)
-- ARGV:  token, duration (s), 1 to take the lock if it is free else 0
-- Reply: 1 if the token had or got the lock, else 0
--> use keys: K
--> use clock: now, exact
--> use meta: M, editing
--> use network

if M.edit ~= ARGV[1] and (editing or ARGV[3] == '0') then return 0 end
if tonumber(ARGV[2]) == 0 then
  redis.call('HDEL', K.meta, 'edit', 'edit_until')
else
  redis.call('HSET', K.meta, 'edit', ARGV[1], 'edit_until', exact(now + ARGV[2]))
end
return 1
