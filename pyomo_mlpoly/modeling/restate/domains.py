"""Writes a variable whose domain has steps or listed values with an integer or with binaries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from pyomo.core import Integers, Var, quicksum
from pyomo.core.base.set import InfiniteRangeSetData

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import CONTAINERS, ancestors
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.restate.rewriting import at_most
from pyomo_mlpoly.modeling.restate.view import Reader, View

# Pyomo computes the members of RangeSet(0, 1, 0.1) in floats, so each may be off by this share.
_NOISE = 1e-14


def has_gaps(variable: Any) -> bool:
    return not (variable.is_integer() or variable.is_continuous())


def any_has_gaps(model: Any) -> bool:
    """Whether some variable does, in the model or around it."""
    *_, top = ancestors(model)
    components = top.component_objects(Var, descend_into=CONTAINERS)
    samples = {id(item.domain): item for component in components for item in component.values()}
    return any(map(has_gaps, samples.values()))


def written_out(view: View, variable: Any) -> tuple[Any, Reader]:
    """An expression that takes just the variable's values, and how to read the value off a solution."""
    domain, (lower, upper) = variable.domain, bounds_of(variable)
    first, last, step = domain.get_interval() or (None, None, None)
    anchor = last if first is None else first
    is_one_range = isinstance(domain, InfiniteRangeSetData) and len(list(domain.ranges())) == 1
    if is_one_range and step and anchor is not None and step % 1 == 0 and anchor % 1 == 0:
        least = None if lower == -math.inf else math.ceil((lower - anchor) / step)
        most = None if upper == math.inf else math.floor((upper - anchor) / step)
        if least is not None:
            anchor, least, most = anchor + step * least, 0, None if most is None else most - least
        count = _counter(view, variable, anchor, step, (least, most))
        return anchor + step * count, lambda at: anchor + step * round(at(count))
    if not (domain.isfinite() and all(isinstance(x, Real) and math.isfinite(x) for x in domain)):
        raise MlpolyError(
            f"The domain of '{variable.name}' is not an interval, a range with a step or a list of numbers. "
            "Give it an interval, and write the gaps with a Disjunction."
        )
    values = sorted(x for x in domain if lower - _NOISE * abs(x) <= x <= upper + _NOISE * abs(x))
    if len(values) > 1 and (step := _step_of(values)):
        count = _counter(view, variable, values[0], step, (0, len(values) - 1))
        return values[0] + step * count, lambda at: values[round(at(count))]
    chosen = [view.variable(None if variable.value is None else int(variable.value == x)) for x in values]
    view.add(variable, quicksum(chosen) == 1 if values else at_most(1, 0))
    total = quicksum(x * binary for x, binary in zip(values, chosen, strict=True))
    return total, lambda at: values[list(map(at, chosen)).index(1)]


def _step_of(values: Sequence[float]) -> float:
    """The distance between neighbours, or 0 if it varies."""
    step, noise = (values[-1] - values[0]) / (len(values) - 1), _NOISE * max(-values[0], values[-1])
    is_even = all(abs(values[0] + i * step - x) <= min(noise, 1e-9 * step) for i, x in enumerate(values))
    return step if is_even else 0


def _counter(view: View, variable: Any, anchor: float, step: float, bounds: tuple[Any, Any]) -> Any:
    """The number of steps from the anchor."""
    is_given = variable.value is not None and math.isfinite(variable.value)
    return view.variable(round((variable.value - anchor) / step) if is_given else None, Integers, bounds)
