"""What the expansion of an expression took for granted."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False, slots=True)
class Reliance:
    """Named Expressions that were opened, atoms that are binary or whole, and factors that keep
    within bounds. ``inner`` holds the same for each subexpression that was remembered.
    """

    named: list[Any] = field(default_factory=list)
    binaries: set[int] = field(default_factory=set)
    spans: list[tuple[Any, float, float]] = field(default_factory=list)
    integers: list[int] = field(default_factory=list)
    inner: list[Reliance] = field(default_factory=list)


def merged(reliances: Iterable[Reliance]) -> Reliance:
    """All of these and their inner ones, as one."""
    total, pending, seen = Reliance(), list(reliances), set()
    for reliance in pending:
        if id(reliance) not in seen:
            seen.add(id(reliance))
            total.named += reliance.named
            total.binaries |= reliance.binaries
            total.spans += reliance.spans
            total.integers += reliance.integers
            pending += reliance.inner
    return total
