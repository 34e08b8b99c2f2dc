"""`cellweave status`."""

import json

from cellweave.client import Client
from tests.support.in_process import InProcessService, invoke

ODD = "[red]a\n\x1b[2Jb"


def test_status_lists_the_networks_with_a_read_token():
    with (
        InProcessService(write_tokens="write", read_tokens="read") as service,
        Client(service.url, token="write") as client,
    ):

        def status(*flags, token="read"):
            return invoke("status", "--url", service.url, *flags, env={"CELLWEAVE_TOKEN": token})

        assert status().stdout == "No networks\n"
        for name in (ODD, "town"):
            client.put_network(name, unit="dbm", algorithm="dph", period_s=None, user_ttl_s=None)
        client.put_user("town", "u", {"a": -70, "b": -80})
        client.recluster("town")

        _, odd, town = (line.split() for line in status().stdout.splitlines())
        assert odd == [r"[red]a\n\x1b[2Jb", "dph", "0", "0", "0", "no", "plan", "ok"]
        assert town[:5] + town[-1:] == ["town", "dph", "1", "2", "1", "ok"]
        listed = json.loads(status("--json").stdout)["networks"]
        assert [(each["id"], each["status"]["users"]) for each in listed] == [(ODD, 0), ("town", 1)]
        refused = status(token="wrong")
        assert (refused.returncode, refused.stdout) == (1, "")
        assert "TOKEN_INVALID" in refused.stderr


def test_an_absent_service_is_one_line(closed_port):
    done = invoke("status", "--url", f"http://127.0.0.1:{closed_port}")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "cannot reach" in done.stderr
