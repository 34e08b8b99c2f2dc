-- Writes a page of the next side. ARGV: token, part, then fields and values.
--> use lease
-- Once catching up has begun, a late copy of a page would overwrite newer seats.
if M.switching then return 0 end
return redis.call('HSET', K['next_' .. ARGV[2]], unpack(ARGV, 3))
