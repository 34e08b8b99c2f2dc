"""The `Prefer` header (RFC 7240) of a write that waits for a plan: `respond-async` and `wait`."""

import math
import re
from typing import Any

from fastapi import Request, Response

from cellweave.server.admin.plans import PlanWait
from cellweave.server.api.responses import answer

# A preference runs to the next comma that is not in a quoted string.
_PREFERENCE = re.compile(r'(?:[^,"]|"(?:[^"\\]|\\.)*"?)+')
_SECONDS = re.compile(r"[0-9]{1,9}")

_HEADER = {
    "name": "Prefer",
    "in": "header",
    "schema": {"type": "string"},
    "description": "`respond-async` answers 202 without waiting for the plan. `wait=N` waits for "
    "at most N seconds, with or without it.",
}
PREFER = {"parameters": [_HEADER]}  # for a route's `openapi_extra`


def accepted(model: type | None) -> dict[int | str, dict[str, Any]]:
    """A route's 202, for its `responses`. `model` is that of the body."""
    description = "Stored, and its plan is still to come. Only with `Prefer: respond-async`."
    return {202: {"description": description} | ({"model": model} if model else {})}


class Preferences:
    """A request's preferences. Any that is unknown, malformed or repeated is ignored."""

    def __init__(self, request: Request) -> None:
        given: dict[str, str] = {}
        for line in request.headers.getlist("prefer"):
            for preference in _PREFERENCE.findall(line):
                name, _, value = preference.partition(";")[0].partition("=")
                given.setdefault(name.strip().lower(), value.strip().strip('"'))
        self.is_async = "respond-async" in given
        if _SECONDS.fullmatch(seconds := given.get("wait", "")):
            self.wait = PlanWait(int(seconds))
        else:
            self.wait = PlanWait(0 if self.is_async else math.inf)

    def answer(self, content: object, status: int = 200) -> Response:
        """The write's answer, which is 202 if the caller asked for that and a plan is still owed.

        `content` is None for no body.
        """
        headers = {}
        if self.is_async and self.wait.is_pending:
            status, headers = 202, {"Preference-Applied": "respond-async"}
        if content is None:
            return Response(status_code=status, headers=headers)
        return answer(content, status, headers)
