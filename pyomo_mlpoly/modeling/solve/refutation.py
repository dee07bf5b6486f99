"""Finds a constraint that makes a model infeasible all by itself."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from pyomo.core import Constraint, Var

from pyomo_mlpoly.core.control import StoppedError
from pyomo_mlpoly.core.tolerances import FEASIBILITY, ROUNDING
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import active_parts
from pyomo_mlpoly.modeling.expand.atoms import Atoms, bounds_of
from pyomo_mlpoly.modeling.expand.expansion import expansion_of
from pyomo_mlpoly.modeling.expand.polynomials import Polynomial, Span, span_product
from pyomo_mlpoly.modeling.expand.relations import rows_of
from pyomo_mlpoly.modeling.expand.walker import Reading

_ADVICE = "pyomo_mlpoly.why_infeasible(model) names the constraints and bounds that cannot hold together."


def cause_of_infeasibility(model: Any, reading: Reading) -> str:
    """A sentence that names such a constraint, or else says how to find the cause."""
    with suppress(StoppedError, MlpolyError):
        constraints = [part for part in active_parts(model) if part.ctype is Constraint]
        expansion = expansion_of(model, constraints, reading)
        atoms = expansion.walker.atoms
        for part in expansion.parts.values():
            reading.control.check()
            if any(_is_refuted(atoms, *row, part.blur) for row in rows_of(atoms, part)):
                source = getattr(part.component, "source", part.component)
                kind = {Constraint: "constraint", Var: "domain of"}.get(source.ctype, source.ctype.__name__)
                return (
                    f"The {kind} '{source.name}' cannot hold within the bounds and fixings of the variables."
                )
    return _ADVICE


def _is_refuted(atoms: Atoms, lower: float, body: Polynomial, upper: float, blur: float) -> bool:
    """Whether the limits leave no value within the body's range, or none on its grid of whole numbers."""
    least = most = size = 0.0
    for term, weight in body.items():
        span: Span = (weight, weight)
        for atom in term:
            span = span_product(span, _range(atoms, atom))
        least, most = least + span[0], most + span[1]
        size += max((abs(end) for end in span if math.isfinite(end)), default=0)
    margin = FEASIBILITY + blur + ROUNDING * len(body) * size
    low, high = max(lower, least) - margin, min(upper, most) + margin
    is_whole = all(
        weight % 1 == 0
        and (term[0] >= 0 or (atoms.is_variable(term[0]) and atoms.items[term[0]].is_integer()))
        for term, weight in body.items()
    )
    step = math.gcd(*map(int, body.values())) if is_whole and math.isfinite(high - low) else 0
    return low > high or bool(step and math.ceil(low / step) > math.floor(high / step))


def _range(atoms: Atoms, atom: int) -> Span:
    if atom < 0:
        return atoms.bounds(atom)
    variable = atoms.items.get(atom & ~1)
    lower, upper = (0, 1) if variable is None else bounds_of(variable)
    lower, upper = max(lower, 0), min(upper, 1)
    return (1 - upper, 1 - lower) if atom & 1 else (lower, upper)
