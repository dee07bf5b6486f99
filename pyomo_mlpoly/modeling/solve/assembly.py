"""Puts the present numbers of lifted polynomials into a Problem."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, repeat

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.gates import Gate, Total
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import whole_bounds
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.expand.pacing import paced
from pyomo_mlpoly.modeling.expand.polynomials import Monomial, number, span_product
from pyomo_mlpoly.modeling.expand.relations import Row, numeric, rows_of
from pyomo_mlpoly.modeling.transform.lifting import Lifting


def assemble(
    lifting: Lifting, objective: Expanded | None, constraints: Sequence[Expanded], more: Sequence[Row] = ()
) -> Problem:
    """The minimisation, without the terms of the objective and the rows that have no columns."""
    graph, column, atoms, control = lifting.graph, lifting.column, lifting.atoms, lifting.atoms.control
    cost, offset = np.zeros(graph.n_columns), 0.0
    if objective is not None:
        terms = numeric(atoms, objective.polynomials[0])
        sign = int(objective.component.sense)
        offset = sign * float(terms.get((), 0))
        places = np.fromiter(map(column.get, paced(terms, control), repeat(-1)), np.int64, len(terms))
        weights = np.fromiter(paced(terms.values(), control), float, len(terms))
        cost[places[places >= 0]] = sign * weights[places >= 0]
    own = (row for constraint in constraints for row in rows_of(atoms, constraint))
    links = ((digits.lower, digits.link, digits.lower) for digits in lifting.digits)
    rows = [
        row
        for row in paced(chain(own, more, links, _definitions(lifting)), control)
        if column.keys() >= row[1].keys()
    ]
    matrix = matrix_of(rows, column, control)
    literals = np.fromiter(chain.from_iterable(lifting.monomials[: lifting.n_literals]), np.int64)
    complements = np.flatnonzero(literals & 1)[:, None] - np.arange(2)
    return Problem(
        graph, cost, offset, *_domains(lifting), matrix, complements, derived_of(lifting, lifting.links)
    )


def matrix_of(rows: Sequence[Row], column: dict[Monomial, int], control: Control) -> Rows:
    """These rows, whose terms all have columns."""
    bodies = [body for _, body, _ in rows]
    return Rows.from_entries(
        np.repeat(np.arange(len(rows)), np.fromiter(map(len, bodies), np.int64, len(rows))),
        np.fromiter(map(column.__getitem__, paced(chain.from_iterable(bodies), control)), np.int64),
        np.fromiter(paced(chain.from_iterable(map(dict.values, bodies)), control), float),
        np.array([lower for lower, _, _ in rows], dtype=float),
        np.array([upper for _, _, upper in rows], dtype=float),
    )


def _domains(lifting: Lifting) -> tuple[Floats, Floats, Bools]:
    atoms, n_nodes = lifting.atoms, lifting.graph.n_nodes
    spans: list[tuple[float, float]] = []
    integer = np.arange(n_nodes) < lifting.n_literals
    nodes = zip(paced(lifting.variables, atoms.control), lifting.monomials, strict=False)
    for node, (variable, monomial) in enumerate(nodes):
        if variable is not None:
            low, high = (number(variable),) * 2 if variable.fixed else bounds_of(variable)
            if monomial[0] < 0:
                integer[node] = variable.is_integer()
                least, most = atoms.implied.get(id(variable), (-math.inf, math.inf))
                low, high = max(low, least), min(high, most)
            spans.append((low, high))
        elif monomial[0] < 0:
            spans.append(span_product(atoms.bounds(monomial[0]), (0, 1) if len(monomial) > 1 else (1, 1)))
        else:
            spans.append((1 - spans[-1][1], 1 - spans[-1][0]) if monomial[0] & 1 else (0, 1))
    lower, upper = np.fromiter(chain.from_iterable(spans), float, 2 * n_nodes).reshape(-1, 2).T
    if len(faulty := np.flatnonzero(~((lower < np.inf) & (upper > -np.inf)))):
        raise MlpolyError(f"A bound of '{lifting.name(faulty[0])}' is NaN or can never hold. Correct it.")
    return *whole_bounds(lower, upper, integer), integer


def _definitions(lifting: Lifting) -> Iterator[Row]:
    """The rows of the variables that stand for functions."""
    for atom in lifting.defined:
        for polynomial, is_equation in lifting.atoms.defined[atom].rows:
            body = dict(numeric(lifting.atoms, polynomial))
            limit = -body.pop((), 0)
            yield limit if is_equation else -math.inf, body, limit


def derived_of(lifting: Lifting, links: Sequence[Monomial]) -> tuple[Gate | Total, ...]:
    """The gate or total of each of these links."""
    column = lifting.column
    derived: list[Gate | Total] = []
    for link in paced(links, lifting.atoms.control):
        if len(link) > 1:
            derived.append(Gate(column[link], column[link[1:]], column[link[:1]]))
        else:
            terms = dict(numeric(lifting.atoms, lifting.atoms.items[link[0]].polynomial))
            constant = float(terms.pop((), 0))
            parts = tuple(column[monomial] for monomial in terms)
            derived.append(Total(column[link], parts, tuple(map(float, terms.values())), constant))
    return tuple(derived)
