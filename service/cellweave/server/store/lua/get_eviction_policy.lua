-- Reads the server's maxmemory-policy. Managed services often withhold CONFIG, but seldom INFO.
-- KEYS:  any key of the server to ask; it is not touched
-- Reply: the policy, or 'unknown' if the server does not say

local info = redis.pcall('INFO', 'memory')
return type(info) == 'string' and info:match('maxmemory_policy:([%w-]+)') or 'unknown'
