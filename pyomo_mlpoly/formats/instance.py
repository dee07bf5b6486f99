"""A polynomial problem as a file states it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple


class Factor(NamedTuple):
    """A variable to a positive power, or the complement ``1 - x`` of a binary."""

    name: str
    power: int = 1
    complemented: bool = False


Term = tuple[float, tuple[Factor, ...]]
"""A coefficient and its factors. A constant has none."""


@dataclass
class Variable:
    """A ``semi``-continuous or semi-integer variable may also be 0, outside its bounds."""

    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False
    binary: bool = False
    semi: bool = False


@dataclass(frozen=True)
class Row:
    """``lower <= terms <= upper``. The name is None where the file gives none.

    An indicator constraint holds only where its ``condition``, a binary or its complement, is 1.
    """

    name: str | None
    terms: list[Term]
    lower: float = -math.inf
    upper: float = math.inf
    line: int = field(default=1, compare=False)
    condition: Factor | None = None


class OrderedSet(NamedTuple):
    """At most ``level`` of the members are not 0, and they are neighbours in the list."""

    name: str | None
    level: int
    members: list[str]


@dataclass(frozen=True)
class Instance:
    """Terms stand as they were written: nothing is merged, expanded or rounded.

    ``warnings`` tell where other programs would read the file differently.
    """

    variables: dict[str, Variable]
    objective: Row
    maximize: bool
    constraints: list[Row]
    warnings: tuple[str, ...] = ()
    sets: tuple[OrderedSet, ...] = ()


def natural_key(name: str) -> list[tuple[int, str]]:
    """Sorts x2 before x10. Digits are compared as text, so any number of them will do."""
    parts = re.split("([0-9]+)", name)
    return [(len(part) if index % 2 else 0, part) for index, part in enumerate(parts)]
