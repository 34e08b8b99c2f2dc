"""The yardstick: a FastAPI route that validates a report and answers a constant."""

import socket

import uvicorn
from fastapi import FastAPI, Response

from cellweave.model.requests import Report

app = FastAPI()


@app.put("/v1/networks/{network}/users/{user}")
async def put_user(network: str, user: str, body: Report) -> Response:
    return Response(b'{"cluster":"c1"}', media_type="application/json")


if __name__ == "__main__":
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    print(f"listening on http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    options = uvicorn.Config(
        app,
        loop="uvloop",
        http="httptools",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        log_level="warning",
    )
    uvicorn.Server(options).run([listener])
