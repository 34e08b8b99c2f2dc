-- The server's limits (see limits.py). A script that uses this file has the argument `limits`.
-- Defines: limits

local limits = cjson.decode(args.limits)
