"""Puts the present numbers of lifted polynomials into a Problem."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
from pyomo.core.expr import EqualityExpression

from pyomo_mlpoly.core.arrays import Bools, Floats, whole_bounds
from pyomo_mlpoly.core.gates import Gate, Total
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import label
from pyomo_mlpoly.modeling.expand.atoms import Kept, bounds_of
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.expand.polynomials import (
    NUMBERS,
    Polynomial,
    add,
    is_constant,
    number,
    quantities,
    span_product,
)
from pyomo_mlpoly.modeling.transform.lifting import Lifting

Row = tuple[float, Polynomial, float]


def assemble(
    lifting: Lifting, objective: Expanded | None, constraints: Sequence[Expanded], more: Sequence[Row] = ()
) -> Problem:
    """The minimisation, without the terms of the objective and the rows that have no columns."""
    graph, column = lifting.graph, lifting.column
    cost, offset = np.zeros(graph.n_columns), 0.0
    if objective is not None:
        terms = _numeric(lifting, objective.polynomials[0])
        sign = int(objective.component.sense)
        offset = sign * float(terms.pop((), 0))
        places = np.array([column.get(monomial, -1) for monomial in terms], dtype=np.int64)
        cost[places[places >= 0]] = sign * np.fromiter(terms.values(), float, len(terms))[places >= 0]
    rows = [row for constraint in constraints for row in _rows(lifting, constraint)]
    rows = [row for row in (*rows, *more) if column.keys() >= row[1].keys()]
    bodies = [body for _, body, _ in rows]
    matrix = Rows.from_entries(
        np.repeat(np.arange(len(rows)), np.fromiter(map(len, bodies), np.int64, len(rows))),
        np.fromiter(map(column.__getitem__, chain.from_iterable(bodies)), np.int64),
        np.fromiter(chain.from_iterable(map(dict.values, bodies)), float),
        [lower for lower, _, _ in rows],
        [upper for _, _, upper in rows],
    )
    literals = lifting.monomials[: lifting.n_literals]
    complements = np.array([(node, node - 1) for node, (atom,) in enumerate(literals) if atom & 1], np.int64)
    return Problem(
        graph, cost, offset, *_domains(lifting), matrix, complements.reshape(-1, 2), _derived(lifting)
    )


def _numeric(lifting: Lifting, polynomial: Polynomial) -> Polynomial:
    """A copy in numbers, with the named Expressions that were kept put back."""
    plain = NUMBERS.issuperset(map(type, polynomial.values()))
    terms = (
        dict(polynomial) if plain else {monomial: number(weight) for monomial, weight in polynomial.items()}
    )
    for atom in quantities(polynomial) if lifting.quantities else ():
        if isinstance(kept := lifting.atoms.items[atom], Kept):
            add(terms, _numeric(lifting, kept.polynomial), terms.pop((atom,)))
    return terms


def _rows(lifting: Lifting, constraint: Expanded) -> Iterator[Row]:
    sides = [None if side is None else _numeric(lifting, side) for side in constraint.sides]
    is_equation = isinstance(constraint.component.expr, EqualityExpression)
    if len(sides) == 3 and all(side is None or is_constant(side) for side in sides[::2]):
        lower, body, upper = sides
        assert body is not None
        constant = body.pop((), 0)
        limits = [(_limit(lower, -math.inf) - constant, body, _limit(upper, math.inf) - constant)]
    else:
        pairs = (pair for pair in pairwise(sides) if pair[0] is not None and pair[1] is not None)
        limits = [_comparison(left, right, is_equation) for left, right in pairs]  # type: ignore[arg-type]
    for low, body, high in limits:
        if not (low < math.inf and high > -math.inf):
            raise MlpolyError(
                f"In {label(constraint.component)}: an infinite bound can never hold. Correct it."
            )
        yield low, body, high


def _limit(side: Polynomial | None, missing: float) -> float:
    return missing if side is None else side.get((), 0)


def _comparison(left: Polynomial, right: Polynomial, is_equation: bool) -> Row:
    """``left <= right`` or ``left == right``, with the variables kept on their side where possible."""
    flipped = is_constant(left) and not is_constant(right)
    body, other = (dict(right), left) if flipped else (dict(left), right)
    add(body, other, -1)
    bound = -body.pop((), 0)
    if is_equation:
        return bound, body, bound
    return (bound, body, math.inf) if flipped else (-math.inf, body, bound)


def _domains(lifting: Lifting) -> tuple[Floats, Floats, Bools]:
    atoms, n_nodes = lifting.atoms, lifting.graph.n_nodes
    spans: list[tuple[float, float]] = []
    integer = np.arange(n_nodes) < lifting.n_literals
    for node, (variable, monomial) in enumerate(zip(lifting.variables, lifting.monomials, strict=False)):
        if variable is not None:
            spans.append((number(variable),) * 2 if variable.fixed else bounds_of(variable))
            integer[node] |= variable.is_integer()
        elif monomial[0] >= 0:
            spans.append((1 - spans[-1][1], 1 - spans[-1][0]))
        else:
            spans.append(span_product(atoms.bounds(monomial[0]), (0, 1) if len(monomial) > 1 else (1, 1)))
    lower, upper = np.array(spans, dtype=float).reshape(-1, 2).T
    if len(faulty := np.flatnonzero(~((lower < np.inf) & (upper > -np.inf)))):
        raise MlpolyError(f"A bound of '{lifting.name(faulty[0])}' is NaN or can never hold. Correct it.")
    return *whole_bounds(lower, upper, integer), integer


def _derived(lifting: Lifting) -> tuple[Gate | Total, ...]:
    column = lifting.column
    derived: list[Gate | Total] = []
    for link in lifting.links:
        if len(link) > 1:
            derived.append(Gate(column[link], column[link[1:]], column[link[:1]]))
        else:
            terms = _numeric(lifting, lifting.atoms.items[link[0]].polynomial)
            constant = float(terms.pop((), 0))
            parts = tuple(column[monomial] for monomial in terms)
            derived.append(Total(column[link], parts, tuple(map(float, terms.values())), constant))
    return tuple(derived)
