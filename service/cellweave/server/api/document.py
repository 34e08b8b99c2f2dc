"""The OpenAPI document: FastAPI's, plus problem responses, security and example responses."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from cellweave.model.errors import Invalid
from cellweave.server.api.paths import PROBES
from cellweave.server.api.problems import PROBLEM

_ASSIGNMENT = {
    "user": "ue-7",
    "cluster": "c12",
    "stations": ["bs-1", "bs-4"],
    "epoch": 41,
    "changed": True,
    "applied": True,
    "displaced": [],
    "warnings": [],
}
_PLAN = {
    "epoch": 41,
    "created_at": "2026-01-01T12:00:00.000Z",
    "algorithm": "refined",
    "clusters": [{"id": "c12", "stations": ["bs-1", "bs-4"], "user_count": 1, "interference": 0.0}],
    "idle_stations": ["bs-9"],
    "metrics": {
        "estimated_typical_throughput": 4.1,
        "estimated_edge_throughput": 4.1,
        "sum_interference": 0.0,
        "mean_rate": 4.3,
        "edge_sinr_db": 12.7,
        "changed_user_share": 0.0,
        "new_link_share": 0.0,
        "solve_ms": 0.4,
        "active_clusters": 1,
        "users": 1,
        "unserved_users": 0,
        "dph_estimated_typical_throughput": 4.1,
        "dph_estimated_edge_throughput": 4.1,
        "dph_sum_interference": 0.0,
        "dph_mean_rate": 4.3,
        "dph_edge_sinr_db": 12.7,
    },
    "warnings": [],
}
_EXAMPLES = {
    "Assignment": _ASSIGNMENT,
    "BatchResults": {"results": [_ASSIGNMENT]},
    "UserPage": {"users": [_ASSIGNMENT], "next": None},
    "Changes": {
        "changes": [
            {"type": "plan", "epoch": 41},
            {"type": "moved", "epoch": 41, "user": "ue-7", "cluster": "c12", "stations": ["bs-1"]},
        ],
        "next": "5f1c09a2b7e34d68-1767268800000-0",
    },
    "Plan": _PLAN,
    "Solution": {**_PLAN, "assignments": {"ue-7": "c12"}},
    "Problem": Invalid.at("/signals/bs-1", "Input should be a finite number").problem(),
}
_ERRORS = {
    "4XX": "Refused, and nothing changed. `cause` says why, and `invalidParams` names the field.",
    "503": "Overloaded, or Redis or the planner is unavailable. Try again after `Retry-After`.",
}
_BEARER = {
    "type": "http",
    "scheme": "bearer",
    "description": "Needed once the service has tokens. A read token may only GET.",
}


def document(app: FastAPI) -> dict[str, Any]:
    """Build the OpenAPI document of `app`, or return the cached one."""
    if app.openapi_schema:
        return app.openapi_schema
    built = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    schemas = built["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    schemas["Network"].pop("examples")
    for name, example in _EXAMPLES.items():
        schemas[name]["examples"] = [example]
    problem = {PROBLEM: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    built["components"]["securitySchemes"] = {"bearer": _BEARER}
    # Relative to the document, so that it also holds behind a proxy that adds a prefix.
    built["servers"] = [{"url": "."}]
    built["security"] = [{"bearer": []}, {}]
    for path, operations in built["paths"].items():
        for operation in operations.values():
            if path in PROBES:
                operation["security"] = []
            operation["operationId"] = operation["summary"].lower().replace(" ", "_")
            operation["responses"].pop("422", None)
            for status, description in _ERRORS.items():
                operation["responses"][status] = {"description": description, "content": problem}
    app.openapi_schema = built
    return built
