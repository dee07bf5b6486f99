"""Names the part of a model that is likeliest to have made a solver fail."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.modeling.components import active_parts, label
from pyomo_mlpoly.modeling.expand.atoms import Atoms
from pyomo_mlpoly.modeling.expand.expansion import Expanded, expand
from pyomo_mlpoly.modeling.expand.polynomials import quantity_of


class _LocatedFailure(SolverFailure):
    def __str__(self) -> str:
        return " ".join(self.args)


def with_culprit(failure: SolverFailure, model: Any, max_terms: int) -> SolverFailure:
    """The failure, naming the constraint whose numbers lie furthest apart, or else the objective."""
    expansion = expand(model, active_parts(model), symbolic=False, max_terms=max_terms)
    ranges = [
        (len(part.sides) > 1, min(sizes), max(sizes), part.component)
        for part in expansion.parts.values()
        if (sizes := [size for size in _sizes(expansion.walker.atoms, part) if 0 < size < math.inf])
    ]
    if not ranges:
        return failure
    _, least, most, component = max(ranges, key=lambda item: (item[0], max(item[2], 1) / min(item[1], 1)))
    return _LocatedFailure(
        str(failure), f"The worst scaled is the {label(component)}, with numbers from {least:g} to {most:g}."
    )


def _sizes(atoms: Atoms, part: Expanded) -> Iterator[float]:
    """The coefficients, and for a product also what the bound of its continuous factor makes of one."""
    for polynomial in atoms.reachable(part.polynomials)[0]:
        for monomial, weight in polynomial.items():
            if isinstance(weight, str):
                continue
            yield abs(weight)
            if len(monomial) > 1 and (quantity := quantity_of(monomial)):
                yield abs(weight) * max(map(abs, atoms.bounds(quantity)))
