"""A store's contents as JSON, which any server can load: RDB files and `DUMP` are not portable.

Bytes are held as Latin-1 text. A release's `format-1.json` has the keys that it stored, and its
answers to reads of them.
"""

import json
from functools import cache
from pathlib import Path

RECORDINGS = Path(__file__).with_name("recordings")  # a folder for each release, by its commit
RELEASES = ("ecfb475", "1526142")
# When every stored report was measured. The departures came a minute later.
MEASURED_AT = 1_700_000_000
# Tombstones and the feed are kept for 300 years, so the date of the recording does not matter.
KEEP_ALL = {"CELLWEAVE_MARKER_TTL_S": 10**10, "CELLWEAVE_FEED_TTL_S": 10**10}

_COMMANDS = {
    b"string": ("SET", "return {redis.call('GET', KEYS[1])}"),
    b"hash": ("HSET", "return redis.call('HGETALL', KEYS[1])"),
    b"list": ("RPUSH", "return redis.call('LRANGE', KEYS[1], 0, -1)"),
    b"set": ("SADD", "return redis.call('SMEMBERS', KEYS[1])"),
    b"zset": ("ZADD", "return redis.call('ZRANGE', KEYS[1], 0, -1, 'WITHSCORES')"),
    b"stream": ("XADD", "return redis.call('XRANGE', KEYS[1], '-', '+')"),
}


def dump(client):
    """The commands that would store every key again."""
    commands = []
    for key in sorted(client.scan_iter()):
        command, script = _COMMANDS[client.type(key)]
        values = client.eval(script, 1, key)  # A script's reply reaches us unparsed.
        if command == "XADD":
            rows = [[entry, *fields] for entry, fields in values]
        else:
            rows = [values[::-1] if command == "ZADD" else values]
        commands += [[command, *(part.decode("latin-1") for part in [key, *row])] for row in rows]
        if (left_ms := client.pttl(key)) > 0:
            commands.append(["PEXPIRE", key.decode("latin-1"), str(left_ms)])
    return commands


def load(client, commands):
    for command, *arguments in commands:
        client.execute_command(command, *(each.encode("latin-1") for each in arguments))


def write(release, commands, answers):
    """Write the fixture, with a command or an answer to a line."""
    sections = (
        f'"{title}": [\n' + ",\n".join(json.dumps(row, separators=",:") for row in rows) + "\n]"
        for title, rows in (("commands", commands), ("answers", answers.items()))
    )
    (RECORDINGS / release / "format-1.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


@cache
def read(release):
    """The commands, and the answers by path."""
    fixture = json.loads((RECORDINGS / release / "format-1.json").read_text())
    return fixture["commands"], dict(fixture["answers"])
