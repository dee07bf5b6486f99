"""Carries values between a model and its Problem."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core import Objective
from pyomo.core.expr import is_fixed, value
from pyomo.core.staleflag import StaleFlagManager

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.digits import bit_values
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.polynomials import plain_number
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, kind_of, run
from pyomo_mlpoly.modeling.expand.tables import UnknownError, evaluated
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.transform.record import definition_of, definitions


def objective_of(model: Any) -> Any:
    """The active objective, or None."""
    return next(model.component_data_objects(Objective, active=True), None)


def start_of(compiled: Compiled) -> Floats | None:
    """The user's values, with 0 for a missing one, or None if no variable has a value."""
    values = np.array([None if item is None else item.value for item in compiled.variables], dtype=float)
    given = np.isfinite(values)
    return point_of(compiled, np.where(given, values, 0)) if given.any() else None


def point_of(compiled: Compiled, values: Floats) -> Floats:
    """The completed point at which the user's variables have these values, each in the place of its node."""
    problem, column = compiled.problem, compiled.lifting.column
    values = np.clip(values, problem.lower, problem.upper)
    if compiled.lifting.defined:
        _set_functions(compiled, values)
    for digits in compiled.lifting.digits:
        bits = bit_values(values[column[(digits.atom,)]] - digits.lower, digits.weights)
        values[[column[(bit,)] for bit in digits.bits]] = bits
    return problem.complete(values)


def _set_functions(compiled: Compiled, values: Floats) -> None:
    """Give the variables that stand for functions the values that follow from the others."""
    lifting, whole = compiled.lifting, np.where(compiled.problem.integer, np.round(values), values)
    known = {id(item): [x] for item, x in zip(compiled.variables, whole.tolist(), strict=True)}
    for atom in lifting.defined:
        with suppress(UnknownError, MlpolyError):  # a start need not be feasible
            (x,) = run(evaluated(lifting.atoms.defined[atom].meaning, known, 1, False))
            values[lifting.column[(atom,)]] = x if math.isfinite(x) else 0


def values_of(compiled: Compiled, point: Floats) -> list[tuple[Any, float]]:
    """The value of each free variable at this point, the auxiliary ones included."""
    nodes = zip(compiled.variables, point.tolist(), compiled.problem.integer.tolist(), strict=False)
    pairs = [(item, round(x) if is_whole else x) for item, x, is_whole in nodes if item is not None]
    known = {id(variable): x for variable, x in pairs} if compiled.added else {}
    for added in compiled.added:
        for variable, factors in definitions(*added):
            values = [known[id(f)] if id(f) in known else run(_value(f, known)) for f in factors]
            known[id(variable)] = product = math.prod(values) + 0.0
            if not (variable.fixed or math.isnan(product)):
                pairs.append((variable, product))
    return pairs


def _value(node: Any, known: dict[int, float]) -> Step[float]:
    """The value of a factor, which is linear, without writing to the model.

    It is NaN where a block was solved alone, and the factor holds a free variable of another.
    """
    if id(node) not in known:
        kind = kind_of(node)
        parts = definition_of(node) if kind is Kind.VARIABLE else None if kind is Kind.CONSTANT else node.args
        values = []
        for part in parts or ():
            values.append((yield _value(part, known)))
        if parts is None:
            present = value(node, exception=False) if is_fixed(node) else None
            return math.nan if present is None else plain_number(present)
        known[id(node)] = sum(values) if kind is Kind.SUM else math.prod(values)
    return known[id(node)]


def load(pairs: list[tuple[Any, float]], is_whole: bool = True) -> None:
    """A whole solution leaves all other variables stale. The parts of one may be loaded in turn."""
    if is_whole:
        StaleFlagManager.mark_all_as_stale()
    for variable, x in pairs:
        variable.set_value(x, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
