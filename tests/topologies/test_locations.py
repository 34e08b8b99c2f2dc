"""URLs and variables that name Redis. Nothing here connects, but to servers of its own."""

import pytest

from cellweave.cli.server_options import load_config
from cellweave.model.errors import Invalid, Unavailable
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.client.location import dbaas_url, locate, without_credentials
from tests.support import run_command, servers

HOST = {"DBAAS_SERVICE_HOST": "db.test"}


def test_a_sentinel_url_keeps_the_two_logins_apart():
    url = "rediss+sentinel://me:se%40cret@a.test,[::1]:7/my%20master/3?sentinel_password=other"
    found = locate(url)
    assert (found.addresses, found.master) == ([("a.test", 26379), ("::1", 7)], "my master")
    assert [found.options[name] for name in ("username", "password", "db")] == ["me", "se@cret", 3]
    assert [found.sentinel_options[name] for name in ("username", "password")] == [None, "other"]
    assert without_credentials(url) == "rediss+sentinel://a.test,[::1]:7/my%20master/3"
    assert "cret" not in repr(found)


@pytest.mark.parametrize(
    ("url", "reason"),
    [
        ("redis://:hunter2@", "HOST"),
        ("redis://:hunter2@a.test,b.test", "HOST"),
        ("redis://:hunter2?x@a.test", "percent-encoded"),
        ("redis://:hunter2@a.test/zero", "DB"),
        ("redis://:hunter2@a.test?socket_timeout=9", "options"),
        ("redis://:hunter2@a.test?ssl_ca_certs=ca.pem", "options"),
        ("rediss://:hunter2@a.test?ssl_ca_certs=absent.pem", "No such file"),
        ("rediss://:hunter2@a.test?ssl_cert_reqs=perhaps", "perhaps"),
        ("redis+sentinel://:hunter2@a.test", "MASTER"),
        ("redis+cluster://:hunter2@a.test:70000", "PORT"),
        ("redis+cluster://:hunter2@a.test/1", "database 0"),
        ("unix://relative/path", "PATH"),
    ],
)
def test_a_bad_url_is_refused_without_its_password(url, reason):
    with pytest.raises(Invalid, match=reason) as raised:
        load_config(redis_url=url)
    assert "hunter2" not in str(raised.value)


def test_a_url_wins_over_the_variables_of_the_ric(monkeypatch):
    monkeypatch.setenv("DBAAS_SERVICE_HOST", "db.test")
    assert load_config().redis_url == "redis://db.test:6379"
    monkeypatch.setenv("CELLWEAVE_REDIS_URL", "redis://own.test")
    assert load_config().redis_url == "redis://own.test"


def test_the_first_of_several_ric_databases_is_used():
    lists = {"DBAAS_SERVICE_SENTINEL_PORT": "7,8", "DBAAS_MASTER_NAME": "one,two"}
    assert dbaas_url(HOST | lists) == "redis+sentinel://db.test:7/one"


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"DBAAS_SERVICE_PORT": "tcp"}, "DBAAS_SERVICE_PORT"),
        ({"DBAAS_SERVICE_HOST": "db/0"}, "DBAAS_SERVICE_HOST"),
        ({"DBAAS_SERVICE_SENTINEL_PORT": "7"}, "DBAAS_MASTER_NAME"),
    ],
)
def test_a_bad_variable_of_the_ric_is_named(variables, named):
    with pytest.raises(Invalid, match=named):
        dbaas_url(HOST | variables)


def test_durability_that_the_store_cannot_give_is_refused(tmp_path, closed_port):
    external = {"CELLWEAVE_REDIS_URL": f"redis://127.0.0.1:{closed_port}"}
    for name, value, env in [("WAIT_REPLICAS", 1, {}), ("APPENDFSYNC", "always", external)]:
        env = env | {f"CELLWEAVE_{name}": value}
        done = run_command("serve", "--port", 0, "--data-dir", tmp_path, env=env)
        assert done.returncode and name in done.stderr


@pytest.mark.anyio
@pytest.mark.usefixtures("patient_refresh")
async def test_a_wrong_password_or_master_or_topology_is_explained():
    with servers.sentinel(servers.Access("right")) as deployment:
        plain = deployment.servers[0].url
        for url, reason in [
            (plain.replace("right", "wrong"), "password"),
            (plain.replace("redis:", "redis+cluster:"), "cluster support disabled"),
            (deployment.url.replace("/main", "/other"), "No such master"),
        ]:
            connection = Connection(ServerConfig(redis_url=url), 60)
            with pytest.raises(Unavailable, match=reason):
                await connection.probe()
            await connection.close()
