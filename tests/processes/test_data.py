"""The embedded server's data on a full disk, and its backup, restore and repair."""

import subprocess
import sys

import psutil
import pytest
import redis

from cellweave.client import Client
from cellweave.model.errors import CellweaveError
from cellweave.server.store import embedded_data
from cellweave.server.store.embedded import EmbeddedServer
from tests.support import Service
from tests.support.append_only import await_write_failure, await_written
from tests.support.in_process import invoke

needs_limits = pytest.mark.skipif(sys.platform != "linux", reason="limits another process")

DIE_WITH_A_FULL_DISK = """
import os, sys, psutil, redis
from cellweave.server.store.embedded import EmbeddedServer
with EmbeddedServer(sys.argv[1]) as server:
    psutil.Process(server.pid).rlimit(psutil.RLIMIT_FSIZE, (0, -1))
    redis.from_url(server.url).set("key", "kept")
    print(server.pid, flush=True)
    os._exit(0)
"""


def leave_room(pid, size):
    """For this process alone, the disk is as good as full once a file has `size` bytes."""
    psutil.Process(pid).rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))


def write(data_dir, *keys):
    with EmbeddedServer(data_dir) as server, redis.from_url(server.url) as store:
        for key in keys:
            store.eval("redis.call('SET', KEYS[1], 1) redis.call('INCR', KEYS[1])", 1, key)


def keys_in(data_dir):
    with EmbeddedServer(data_dir) as server, redis.from_url(server.url) as store:
        return sorted(key.decode() for key in store.scan_iter())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@needs_limits
def test_stopping_on_a_full_disk_fails_and_a_backup_saves_the_write(tmp_path):
    data, file = tmp_path / "data", tmp_path / "backup.rdb"
    with Service(data, "--no-planner") as service, Client(service.url) as client:
        client.put_network("net", unit="dbm")
        [server] = service.children("valkey-server")
        await_written(data)
        leave_room(server.pid, 0)
        client.put_user("net", "last", {"a": -70})
        await_write_failure(data)
        assert invoke("backup", file, "--data-dir", data).returncode == 0
        assert service.stop() == 1
        last_line = service.log.splitlines()[-1]
        assert "File too large" in last_line and "writes may be lost" in last_line
        without = keys_in(data)
        restored = invoke("restore", file, "--data-dir", data)
        assert str(next(data.glob("before-restore-*"))) in restored.stdout
        assert set(keys_in(data)) > set(without)
        with Client(service.start().url) as again:
            assert again.get_user("net", "last")["stations"] == ["a"]
        assert service.stop() == 0


@needs_limits
def test_room_made_before_the_stop_saves_everything(tmp_path):
    with EmbeddedServer(tmp_path) as server, redis.from_url(server.url) as store:
        leave_room(server.pid, 0)
        store.set("key", "kept")
        await_write_failure(tmp_path)
        with pytest.raises(redis.RedisError):
            store.set("refused", "")
        leave_room(server.pid, psutil.RLIM_INFINITY)
    assert keys_in(tmp_path) == ["key"]


@needs_limits
def test_an_orphan_that_cannot_save_is_left_running(tmp_path):
    pid = int(subprocess.check_output([sys.executable, "-c", DIE_WITH_A_FULL_DISK, tmp_path]))
    await_write_failure(tmp_path)
    with pytest.raises(CellweaveError, match="cannot save"):
        keys_in(tmp_path)
    leave_room(pid, psutil.RLIM_INFINITY)
    assert keys_in(tmp_path) == ["key"]


@pytest.mark.parametrize("name", ["short", "long" * 50], ids=lambda name: name[:4])
def test_a_stopped_server_is_backed_up_and_restored_elsewhere(tmp_path, name):
    file = tmp_path / "backup.rdb"
    write(tmp_path / name, "a", "b")
    embedded_data.back_up(tmp_path / name, file)
    assert file.stat().st_mode & 0o077 == 0
    with pytest.raises(CellweaveError, match="exists already"):
        embedded_data.back_up(tmp_path / name, file)
    assert embedded_data.restore(tmp_path / "new", file) is None
    write(tmp_path / "new", "c")
    assert keys_in(tmp_path / "new") == ["a", "b", "c"]


def test_a_backup_needs_a_file_name(tmp_path):
    done = invoke("backup", "--data-dir", tmp_path)
    assert done.returncode == 2 and "Missing argument" in done.stderr


def test_a_refused_restore_changes_nothing(tmp_path):
    data, file = tmp_path / "data", tmp_path / "backup.rdb"
    with pytest.raises(CellweaveError, match="found no data"):
        embedded_data.back_up(data, file)
    write(data, "a")
    embedded_data.back_up(data, file)
    write(data, "b")
    with EmbeddedServer(data), pytest.raises(CellweaveError, match="in use"):
        embedded_data.restore(data, file)
    with pytest.raises(CellweaveError, match="No such file"):
        embedded_data.restore(data, tmp_path / "missing")
    for bad in (b"", b"text", file.read_bytes()[:-12]):
        file.write_bytes(bad)
        with pytest.raises(CellweaveError, match="not a whole backup"):
            embedded_data.restore(data, file)
    assert keys_in(data) == ["a", "b"]


@pytest.mark.parametrize(("magic", "version"), [(b"REDIS0012", 12), (b"VALKEY099", 99)])
def test_a_newer_rdb_version_is_named_and_not_taken_for_damage(tmp_path, magic, version):
    data, file = tmp_path / "data", tmp_path / "backup.rdb"
    write(data, "a")
    [base] = data.glob("appendonlydir/*.base.rdb")
    file.write_bytes(magic + base.read_bytes()[9:-8] + bytes(8))  # A checksum of 0 is not checked.
    with pytest.raises(CellweaveError, match=rf"backup\.rdb.*RDB version {version},"):
        embedded_data.restore(data, file)
    assert keys_in(data) == ["a"]

    base.write_bytes(file.read_bytes())
    for load in (keys_in, embedded_data.repair):
        with pytest.raises(CellweaveError, match=f"RDB version {version},"):
            load(data)
    base.write_bytes(b"text")
    with pytest.raises(CellweaveError, match="cellweave repair"):
        keys_in(data)


def test_the_advised_repair_keeps_earlier_writes_and_a_copy(tmp_path):
    write(tmp_path, "first", "second", "third")
    assert embedded_data.repair(tmp_path) is None
    [aof] = tmp_path.glob("appendonlydir/*.incr.aof")
    aof.write_bytes(aof.read_bytes().replace(b"$6\r\nsecond", b"\0" * 10))
    damaged = contents(aof.parent)
    with pytest.raises(CellweaveError) as refusal:
        keys_in(tmp_path)
    assert "check-aof" not in str(refusal.value)
    done = invoke(*str(refusal.value).split("`")[1].split()[1:])
    [kept] = tmp_path.glob("damaged-*")
    assert str(kept) in done.stdout and contents(kept) == damaged
    assert keys_in(tmp_path) == ["first"]


def test_a_repair_that_fails_changes_nothing(tmp_path):
    write(tmp_path, "first")
    [base] = tmp_path.glob("appendonlydir/*.base.rdb")
    base.write_bytes(base.read_bytes()[:-12])
    damaged = contents(base.parent)
    with pytest.raises(CellweaveError, match="cellweave restore"):
        embedded_data.repair(tmp_path)
    assert contents(base.parent) == damaged
