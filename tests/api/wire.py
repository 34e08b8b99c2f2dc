"""Requests that an ordinary client would not send: unfinished ones."""

import socket
from http.client import HTTPResponse

import httpx


def begin(service, method, path, headers, body=b""):
    """Send the head of a request and some of its body, and keep the connection."""
    url = httpx.URL(service.url)
    connection = socket.create_connection((url.host, url.port), timeout=150)
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    connection.sendall(
        f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{lines}\r\n".encode() + body
    )
    return connection


def answer_to(connection):
    with connection:
        response = HTTPResponse(connection)
        response.begin()
        return httpx.Response(
            response.status, headers=response.getheaders(), content=response.read()
        )
