"""`cellweave status`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import typer

from cellweave.cli.summaries import say
from cellweave.model.text import printable

_HEADINGS = ("Network", "Algorithm", "Users", "Stations", "Epoch", "Plan age", "State")
_ALIGNMENTS = "<<>>>><"


def status(
    url: Annotated[str, typer.Option(help="The service.")] = "http://127.0.0.1:8000",
    token: Annotated[
        str | None,
        typer.Option(
            envvar="CELLWEAVE_TOKEN",
            help="A read or write token. Prefer the variable: other users can see a command line.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each network's settings and status as JSON.")
    ] = False,
) -> None:
    """List a running service's networks, with their sizes, plans and errors."""
    from cellweave.client import Client

    with Client(url, token=token) as client:
        listing = client.network_listing()
    if as_json:
        print(json.dumps(listing))
        return
    lines = list(_table(listing["networks"])) if listing["networks"] else []
    lines += (
        f"Unreadable: {each['id']}: {each['detail']}" for each in listing.get("unreadable", ())
    )
    say(lines or ["No networks"])


def _table(networks: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    rows = [_HEADINGS, *map(_row, networks)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, _ALIGNMENTS, widths, strict=True)
        yield "  ".join(f"{cell:{align}{width}}" for cell, align, width in cells).rstrip()


def _row(network: Mapping[str, Any]) -> tuple[str, ...]:
    state = network["status"]
    age_s, error = state["plan_age_s"], state["last_error"]
    notes = {
        "planning": state["planning"],
        "compiling the solver": state.get("compiling"),  # An older service does not say.
        "change pending": state["change_pending"],
        f"error: {error}": error,
    }
    return (
        printable(network["id"]),
        network["algorithm"],
        *(f"{state[count]:,}" for count in ("users", "stations", "epoch")),
        "no plan" if age_s is None else f"{age_s:,.1f} s",
        "; ".join(note for note, holds in notes.items() if holds) or "ok",
    )
