-- The server's limits (see limits.py). A script that uses this file takes them as its last ARGV.
-- Defines: limits

local limits = cjson.decode(ARGV[#ARGV])
