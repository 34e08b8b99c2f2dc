-- Writes one page of the last plan switch's `moved` events to the feed.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: 1 if there were any, else 0
--> use feed: publish_moves

return publish_moves() and 1 or 0
