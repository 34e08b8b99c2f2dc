-- Writes a page of the next side. ARGV: token, part, then what its command takes.
--> use lease
-- Once catching up has begun, a late copy of a page would overwrite newer seats.
if M.switching then return 0 end
local command = ({ledger = 'ZADD', moved = 'SADD'})[ARGV[2]] or 'HSET'
return redis.call(command, K['next_' .. ARGV[2]], unpack(ARGV, 3))
