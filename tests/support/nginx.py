"""A real nginx on loopback, in front of a service."""

import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.ports import reserved_port
from tests.support.tools import program
from tests.support.waiting import wait_until

SHIPPED = Path(__file__).parents[2] / "deploy" / "nginx" / "cellweave.conf"
_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def nginx(upstream):
    """Yields its URL. `/cellweave/` is the shipped set-up, and `/plain/` the usual one."""
    binary = program("nginx")
    # By name, `/plain/` would resolve the host for the shipped set-up too.
    by_address = upstream.replace("localhost", "127.0.0.1")
    with reserved_port() as port, tempfile.TemporaryDirectory(prefix="cellweave-nginx-") as folder:
        settings = Path(folder) / "nginx.conf"
        settings.write_text(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
            "http { access_log off;\n"
            + "".join(f"{name}_temp_path {name};\n" for name in _TEMPORARY)
            + f"server {{ listen 127.0.0.1:{port};\n"
            + SHIPPED.read_text().replace("http://127.0.0.1:8000", upstream)
            + f"location /plain/ {{ proxy_pass {by_address}/; }} }} }}\n"
        )
        with subprocess.Popen([binary, "-p", folder, "-c", settings]) as process:

            def listens():
                assert process.poll() is None, "nginx ended"
                with socket.socket() as probe:
                    return probe.connect_ex(("127.0.0.1", port)) == 0

            try:
                wait_until(listens, what="nginx to start")
                yield f"http://127.0.0.1:{port}"
            finally:
                process.kill()
