"""Clients of the HTTP API: `Client` blocks, and `AsyncClient` has the same calls to await."""

from cellweave.client.clients import AsyncClient, Client
from cellweave.client.errors import ClientError, ServiceError, Unreachable

__all__ = ["AsyncClient", "Client", "ClientError", "ServiceError", "Unreachable"]
