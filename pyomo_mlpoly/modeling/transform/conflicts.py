"""Products that a linear constraint in binaries makes zero."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pyomo_mlpoly.core.problem import FEASIBILITY
from pyomo_mlpoly.modeling.expand.atoms import Atoms
from pyomo_mlpoly.modeling.expand.expansion import Expanded, Expansion
from pyomo_mlpoly.modeling.expand.polynomials import Monomial
from pyomo_mlpoly.modeling.expand.relations import Row, known_rows

# Pairs of a factor and a row that may be looked at: a few seconds.
_MOST_WORK = 20_000_000
# A row counts as broken only if no solver's tolerance would let it pass.
_MARGIN = 20 * FEASIBILITY


def binary_rows(atoms: Atoms, constraints: Sequence[Expanded]) -> list[tuple[Any, Row]]:
    """The rows that are linear in binaries and that lifting leaves alone, each after its constraint."""
    return [
        (part.component, row)
        for part in constraints
        if not any(part.lifted)
        for row in known_rows(atoms, part)
        if all(len(term) == 1 and term[0] >= 0 for term in row[1])
    ]


def drop_zero_products(
    expansion: Expansion, parts: Sequence[Expanded], rows: Sequence[tuple[Any, Row]]
) -> tuple[int, list[Any]]:
    """Remove each new product whose factors, all at 1, would break a row. Return how many, and those rows."""
    loads: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
    rooms: list[float] = []
    sources = []
    for constraint, (lower, body, upper) in rows:
        for sign, limit in ((1, upper), (-1, -lower)):
            sizes = [abs(weight) for weight in body.values()]
            room = limit - math.fsum(min(sign * weight, 0) for weight in body.values())
            if room < sum(sizes):
                for (atom,), weight in body.items():
                    loads[atom + (sign * weight < 0)].append((len(rooms), abs(weight)))
                rooms.append(room + _MARGIN * max([1, *sizes]))
                sources.append(constraint)
    verdicts: dict[Monomial, int | None] = {}
    work = 0

    def broken_row(monomial: Monomial) -> int | None:
        nonlocal work
        used: defaultdict[int, float] = defaultdict(float)
        for atom in monomial if work < _MOST_WORK else ():
            work += len(loads.get(atom, ()))
            for row, load in loads.get(atom, ()):
                used[row] += load
                if used[row] > rooms[row]:
                    return row
        return None

    for part in parts if loads else ():
        sides = [side for side, lifted in zip(part.sides, part.lifted, strict=True) if side and lifted]
        for polynomial in (*sides, *(p for square in part.squares for p in (square.base, square.square))):
            for monomial in [term for term in polynomial if len(term) > 1 and term not in expansion.known]:
                if monomial not in verdicts:
                    verdicts[monomial] = broken_row(monomial)
                if verdicts[monomial] is not None:
                    del polynomial[monomial]
    broken = [row for row in verdicts.values() if row is not None]
    return len(broken), [sources[row] for row in sorted(set(broken))]
