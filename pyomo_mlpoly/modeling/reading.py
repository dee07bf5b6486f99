"""A Pyomo model from a file."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import LinearExpression, MonomialTermExpression, ProductExpression, SumExpression

from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.formats.files import SUFFIXES, read_instance, uncompressed
from pyomo_mlpoly.formats.instance import Factor, Instance, OrderedSet, Row, Variable, natural_key
from pyomo_mlpoly.formats.pip_terms import KEYWORD
from pyomo_mlpoly.modeling.collector import paused_collector

# Pyomo's solvers take the first three for suffixes, and the others mean something in an LP file.
_RESERVED = ("dual", "rc", "slack", "free", "ONE_VAR_CONSTANT")
_ROUND_BRACKETS = str.maketrans("[]{}", "()()")
_LONGEST_CHAIN = 8

_Wish = tuple[str | None, str, Any]
"""A component, after its name in the file, if it has one, and its default name."""


def read(path: str | os.PathLike[str]) -> pyo.ConcreteModel:
    """Read a PIP, OPB, LP, MPS, QPLIB, WCNF or QS file, which may be compressed.

    Each variable and constraint, and the objective, is a component with the name that it has in
    the file: ``model.x1``, or ``model.component("x#1")``. Constraints without a name are ``c1``,
    ``c2``, ... by position, and such an objective is ``obj``. A name that is taken gets a suffix.

    A special ordered set becomes an ``SOSConstraint``, and an indicator constraint a product with its
    binary. A semi-continuous variable ``x`` gets a binary ``x_on``, which is 0 where ``x`` is.

    Raises:
        MlpolyError: The file is missing, too large, malformed or ambiguous. The message names the line.

    Warns:
        MlpolyWarning: Other programs read the file differently. The message says which reading was taken.
    """
    if not isinstance(path, str | os.PathLike):
        raise MlpolyError(f"read() takes the path of a {SUFFIXES} file, not a {type(path).__name__}.")
    file = Path(path)
    try:
        with paused_collector():
            instance = read_instance(file)
            model = _build(instance, uncompressed(file).stem)
    except MemoryError:
        raise MlpolyError(f"{file}: there is not enough memory to read the file.") from None
    for message in instance.warnings:
        warnings.warn(message, MlpolyWarning, stacklevel=2)
    return model


def file_names(model: pyo.ConcreteModel) -> ComponentMap:
    """The name in the file of each variable, in natural order. Empty if ``read`` did not make the model."""
    return ComponentMap(getattr(model, "_file_names", ()))


def polynomial(terms: Iterable[tuple[float, Sequence[Any]]]) -> Any:
    """The flat sum of each coefficient times its factors, built without Pyomo's operators for speed."""
    summands, linear = [], True
    for coefficient, factors in terms:
        if not factors:
            summands.append(coefficient)
            continue
        first = factors[0]
        term = (MonomialTermExpression if first.is_variable_type() else ProductExpression)(
            (coefficient, first)
        )
        if len(factors) > _LONGEST_CHAIN:
            term = ProductExpression((term, _balanced_product(factors[1:])))
        else:
            for factor in factors[1:]:
                term = ProductExpression((term, factor))
        linear = linear and type(term) is MonomialTermExpression
        summands.append(term)
    if len(summands) <= 1:
        return summands[0] if summands else 0
    return (LinearExpression if linear else SumExpression)(summands)


def _balanced_product(factors: Sequence[Any]) -> Any:
    """Cloning and pickling recurse, so a long product must not be a deep one."""
    if len(factors) == 1:
        return factors[0]
    half = len(factors) // 2
    return ProductExpression((_balanced_product(factors[:half]), _balanced_product(factors[half:])))


def _build(instance: Instance, title: str) -> pyo.ConcreteModel:
    # The name goes into a comment of an LP file, and must not be able to end it.
    model = pyo.ConcreteModel(name=re.sub(r"[^\w.=+-]", "_", title))
    variables = {
        name: _variable(instance.variables[name]) for name in sorted(instance.variables, key=natural_key)
    }
    model._file_names = tuple((variable, name) for name, variable in variables.items())
    for variable in variables.values():
        variable.construct()

    @cache
    def operand(factor: Factor) -> Any:
        variable = variables[factor.name]
        return 1 - variable if factor.complemented else variable**factor.power

    def body(row: Row) -> Any:
        return polynomial((_plain(value), list(map(operand, factors))) for value, factors in row.terms)

    sense = pyo.maximize if instance.maximize else pyo.minimize
    rows: list[_Wish] = [
        (instance.objective.name, "obj", pyo.Objective(expr=body(instance.objective), sense=sense))
    ]
    for position, row in enumerate(instance.constraints, 1):
        lower, upper = _plain(row.lower), _plain(row.upper)
        if lower is None and upper is None:
            continue
        expression = body(row)
        if isinstance(expression, int | float):  # Pyomo refuses a constraint without a variable
            expression = LinearExpression([expression, MonomialTermExpression((0, model._file_names[0][0]))])
        if row.condition is None:
            relations = [(expression, upper) if lower == upper else (lower, expression, upper)]
        else:
            relations = _implied(operand(row.condition), lower, expression, upper)
        rows += [(row.name, f"c{position}", pyo.Constraint(expr=relation)) for relation in relations]
    for position, ordered in enumerate(instance.sets, 1):
        if ordered.members:
            rows.append((ordered.name, f"sos{position}", _ordered_set(ordered, variables)))
    for name, variable in variables.items():
        if _has_gap(stated := instance.variables[name]):
            rows += _switch(name, variable, _plain(stated.lower), _plain(stated.upper))
    _add_components(model, [(name, name, variable) for name, variable in variables.items()] + rows)
    return model


def _implied(condition: Any, lower: Any, body: Any, upper: Any) -> list[Any]:
    """Rows that say ``lower <= body <= upper`` where the binary ``condition`` is 1, without a big M."""
    if lower == upper:
        return [(condition * (body - upper), 0)]
    sides = ((lower, 0, None), (upper, None, 0))
    return [(low, condition * (body - limit), high) for limit, low, high in sides if limit is not None]


def _ordered_set(ordered: OrderedSet, variables: dict[str, pyo.Var]) -> pyo.SOSConstraint:
    """The weights are the positions, since Pyomo takes no negative ones."""
    members = [variables[name] for name in ordered.members]
    return pyo.SOSConstraint(rule=partial(_members, members), sos=ordered.level)


def _members(members: list[pyo.Var], _block: Any) -> list[pyo.Var]:
    """A rule that pickles, as a lambda would not."""
    return members


def _has_gap(variable: Variable) -> bool:
    """Whether 0 is a value of its own, apart from those between the bounds."""
    return variable.semi and not variable.lower <= 0 <= variable.upper


def _switch(name: str, variable: pyo.Var, lower: Any, upper: Any) -> list[_Wish]:
    """A binary, and rows that keep the variable between these bounds where it is 1, and else at 0."""
    on = pyo.Var(domain=pyo.Binary)
    on.construct()
    above = (1 - on) * variable if lower is None else variable - lower * on
    below = (1 - on) * variable if upper is None else variable - upper * on
    return [
        (None, f"{name}_on", on),
        (None, f"{name}_lower", pyo.Constraint(expr=above >= 0)),
        (None, f"{name}_upper", pyo.Constraint(expr=below <= 0)),
    ]


def _plain(value: float) -> Any:
    """A number as a user would give it to Pyomo: None for infinity, and an int if it is whole."""
    if math.isinf(value):
        return None
    return int(value) if value.is_integer() and abs(value) <= 2**53 else value


def _variable(variable: Variable) -> pyo.Var:
    if variable.semi:
        variable = replace(variable, lower=min(variable.lower, 0.0), upper=max(variable.upper, 0.0))
    if variable.binary:
        bounds = (_plain(max(variable.lower, 0.0)), _plain(min(variable.upper, 1.0)))
        return pyo.Var(domain=pyo.Binary, bounds=None if bounds == (0, 1) else bounds)
    domain = pyo.Integers if variable.integer else pyo.Reals
    return pyo.Var(domain=domain, bounds=(_plain(variable.lower), _plain(variable.upper)))


def _add_components(model: pyo.ConcreteModel, wishes: list[_Wish]) -> None:
    """Add each component under its name in the file, or else under its default.

    A name gets a suffix where it is one of Pyomo's, or could not be told from another in an LP file.
    """
    labels = set(_RESERVED)
    names = [name or default for name, default, _ in wishes]
    taken = []

    def claim(name: str) -> bool:
        label = re.sub(r"[^\w()]|[\x80-\xff]", "_", name.translate(_ROUND_BRACKETS))
        free = not (label in labels or hasattr(model, name) or KEYWORD.fullmatch(name))
        labels.add(label)
        return free

    for index in sorted(range(len(names)), key=lambda index: wishes[index][0] is None):
        if not claim(names[index]):
            taken.append(index)
    suffixes: defaultdict[str, Iterator[int]] = defaultdict(lambda: count(2))
    for index in taken:
        stem = names[index]
        names[index] = next(filter(claim, (f"{stem}_{suffix}" for suffix in suffixes[stem])))
    for name, (_, _, component) in zip(names, wishes, strict=True):
        model.add_component(name, component)
