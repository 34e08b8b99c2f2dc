"""Traits, which each setting and station field declares in its annotation.

    effort: Annotated[float, Use.SOLVER] = 1.0

The lists of names that Python and the Lua scripts work from are all made by `fields_with`.
"""

from enum import Flag, auto

from pydantic import BaseModel


class Use(Flag):
    """What a setting is used for."""

    PLAIN = 0  # None of the below: Python code reads it from `Settings`.
    SHAPES_PLAN = auto()  # A change outdates the live plan, and requests the next.
    SOLVER = auto()  # It is passed to `cellweave.solve`, as the keyword of the same name.
    LUA = auto()  # Scripts read it as `S.<name>`, which is nil for None and False.
    BUNDLES = auto()  # It can contradict a bundle, so a change is checked against the stations.


class Role(Flag):
    """What the store does with a station's field."""

    OWN_CODE = 0  # Nothing by itself: `store/stations.py` handles it by name.
    POSITION = auto()  # It is a coordinate in the station's packed record.
    STORED = auto()  # It is kept and listed. Null clears it.
    # Stored, and a change requests a plan. `cellweave.solve` gets the values as `<name>s`.
    CONSTRAINT = auto()
    SEPARATES = auto()  # A constraint: stations with different values are never in one cluster.


def fields_with(model: type[BaseModel], traits: Flag) -> tuple[str, ...]:
    """The names of the fields that have any of `traits`, in the order of their declaration.

    Raises:
        TypeError: If some field declares no traits, and so would be left out of every list.
    """
    kind, names = type(traits), []
    for name, field in model.model_fields.items():
        declared = [each for each in field.metadata if isinstance(each, kind)]
        if not declared:
            raise TypeError(
                f"{model.__name__}.{name} declares no traits: annotate it with a {kind.__name__}"
            )
        if any(each & traits for each in declared):
            names.append(name)
    return tuple(names)
