-- The server's limits, which are the last argument of the scripts that use them.
local limits = cjson.decode(ARGV[#ARGV])
