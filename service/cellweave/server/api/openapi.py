"""Prints the OpenAPI document: `make openapi` writes it to `openapi/openapi.json`."""

import json

from cellweave.server.api.app import create_app
from cellweave.server.config import ServerConfig


def openapi_text() -> str:
    """The document as it is committed."""
    return json.dumps(create_app(ServerConfig()).openapi(), indent=2) + "\n"


if __name__ == "__main__":
    print(openapi_text(), end="")
