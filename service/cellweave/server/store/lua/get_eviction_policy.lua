-- Reads the server's maxmemory-policy. Managed services often withhold CONFIG, but seldom INFO.
-- KEYS:  any key of the server to ask; it is not touched
-- Reply: {the policy, or 'unknown' if the server does not say;
--         0 if the server says that it has no maxmemory, and so never evicts, or else 1}

local info = redis.pcall('INFO', 'memory')
if type(info) ~= 'string' then info = '' end
local unlimited = info:match('\nmaxmemory:(%d+)') == '0'
return {info:match('maxmemory_policy:([%w-]+)') or 'unknown', unlimited and 0 or 1}
