-- A user's record and placement. ARGV: user.
--> use sides
local record = redis.call('HGET', K.users, ARGV[1])
return record and {record, placements({cluster_of(live, ARGV[1])})}
