"""Typed access to a value in ASN.1 JSON (X.697), with errors that point at the fault."""

from typing import Any, NamedTuple

from cellweave.model.errors import Invalid

SHOWN_CHARS = 60


class Node(NamedTuple):
    """A JSON value and its pointer. Each accessor raises `Invalid` there if the type is wrong."""

    value: Any
    at: str

    def get(self, key: str) -> "Node | None":
        if not isinstance(self.value, dict):
            raise Invalid.at(self.at, "expected an object")
        value = self.value.get(key)
        return None if value is None else Node(value, f"{self.at}/{key}")

    def need(self, key: str) -> "Node":
        if (found := self.get(key)) is None:
            raise Invalid.at(f"{self.at}/{key}", f"{key} is missing")
        return found

    def choice(self) -> str:
        if not isinstance(self.value, dict) or len(self.value) != 1:
            raise Invalid.at(self.at, "expected an object with one member, as for an ASN.1 CHOICE")
        return str(next(iter(self.value)))[:SHOWN_CHARS]

    def items(self, most: int) -> "list[Node]":
        if not isinstance(self.value, list):
            raise Invalid.at(self.at, "expected a list")
        if len(self.value) > most:
            raise Invalid.at(self.at, f"{len(self.value)} cells, where RRC allows {most}")
        return [Node(value, f"{self.at}/{index}") for index, value in enumerate(self.value)]

    def integer(self, key: str, lowest: int, highest: int) -> int | None:
        if (found := self.get(key)) is None:
            return None
        # Some tools write every JSON number with a point.
        value = found.value
        if type(value) not in (int, float) or not lowest <= value <= highest or value % 1:
            raise Invalid.at(found.at, f"{key} must be a whole number from {lowest} to {highest}")
        return int(value)
