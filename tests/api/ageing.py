"""Time passing for a user, without the wait: the store's clock cannot be set."""

import struct

import redis

from cellweave.server.store.keys import keys_of


def age(service, net, user, by_s):
    """Move the arrival of a user's last report into the past."""
    keys = keys_of(net.name)
    with redis.Redis.from_url(service.config.redis_url) as store:
        record = bytearray(store.hget(keys.users, user))
        measured_at, arrived_at = struct.unpack_from("<dd", record)
        struct.pack_into("<dd", record, 0, measured_at, arrived_at - by_s)
        store.hset(keys.users, user, bytes(record))
        store.zincrby(keys.seen, -by_s, user)
