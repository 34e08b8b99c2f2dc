-- A page of users in order of id, and their placements. ARGV: the id to start after, limit.
--> use sides
local users = redis.call('ZRANGEBYLEX', K.order, '(' .. ARGV[1], '+', 'LIMIT', 0, ARGV[2])
local clusters = {}
for i, seat in ipairs(get_fields(K.live_seats, users)) do clusters[i] = read_seat(seat) end
return {table.concat(users, '\255'), placements(clusters)}
