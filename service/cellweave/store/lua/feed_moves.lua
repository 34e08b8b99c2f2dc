-- Feeds in a page of the users that the last switch moved; 1 if there was one. ARGV: limits.
--> use feed
return feed_moves() and 1 or 0
