-- Asks for a plan, and gives the ticket.
--> use network
return redis.call('HINCRBY', K.meta, 'requested', 1)
