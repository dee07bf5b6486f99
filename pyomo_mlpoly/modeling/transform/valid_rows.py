"""Rows that tighten a lifting by what its products came from: squares, and constraints times binaries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.expand.polynomials import Polynomial, number
from pyomo_mlpoly.modeling.expand.relations import Row, numeric
from pyomo_mlpoly.modeling.solve.assembly import matrix_of
from pyomo_mlpoly.modeling.transform.conflicts import problem_of
from pyomo_mlpoly.modeling.transform.lifting import Lifting, lift
from pyomo_mlpoly.presolve.rlt import multiplied_rows


def squares_of(lifting: Lifting, objective: Expanded) -> Squares | None:
    """The squares that push the objective up from its optimum's side, with the present data."""
    atoms, column, sign = lifting.atoms, lifting.column, int(objective.component.sense)
    weights, forms, expanded = [], [], []
    cancelled: Polynomial = {}
    others = objective.rest
    for square in objective.squares:
        atoms.control.check()
        try:
            weight = sign * number(square.weight)
            pair = [{m: w for m, w in numeric(atoms, p).items() if w} for p in (square.base, square.square)]
        except MlpolyError:
            others = None
            continue
        missing = [term for polynomial in pair for term in polynomial if term and term not in column]
        is_finite = weight * sum(sum(map(abs, polynomial.values())) for polynomial in pair) < 1e300
        if (
            weight > 0
            and is_finite
            and any(pair[0])
            and all((a,) in column for term in missing for a in term)
        ):
            cancelled.update(dict.fromkeys(missing))
            weights.append(weight)
            forms.append(pair[0])
            expanded.append(pair[1])
        else:
            others = None
    if not weights:
        return None
    graph = lifting.graph
    if others is not None and all(
        (atom,) in column for term in others for atom in term if term not in column
    ):
        cancelled.update(dict.fromkeys(term for term in others if term and term not in column))
    else:
        others = None
    if cancelled:
        edges = [[column[(atom,)] for atom in term] for term in cancelled]
        column = column | {term: graph.n_columns + place for place, term in enumerate(cancelled)}
        graph = graph.extended(Hypergraph.from_edges(graph.n_nodes, edges))

    def split(polynomials: Sequence[Polynomial]) -> tuple[Rows, Any]:
        constants = np.array([polynomial.pop((), 0) for polynomial in polynomials], dtype=float)
        return matrix_of([(0, polynomial, 0) for polynomial in polynomials], column, atoms.control), constants

    terms = dict(others if others is not None else {} if atoms.symbolic else objective.polynomials[0])
    cost, offset = np.zeros(graph.n_columns), sign * float(terms.pop((), 0))
    terms = {term: weight for term, weight in terms.items() if term in column}
    cost[[column[term] for term in terms]] = sign * np.array(list(terms.values()), dtype=float)
    squares = Squares(graph, np.array(weights, dtype=float), *split(forms), *split(expanded), cost, offset)
    if others is None:  # they can only be had by taking the squares off again
        cost, offset = squares.multiplied_out(cost, offset, -squares.weights)
    return replace(squares, rest=cost, rest_offset=offset)


def with_rlt(
    lifting: Lifting, polynomials: Sequence[Polynomial], rows: Sequence[tuple[Any, Row]], pairs_only: bool
) -> tuple[Lifting, Rows, Rows, list[Any]]:
    """The lifting of these polynomials with any new products, and the RLT rows.

    With them come the standard rows that they make needless, and the constraints that they rest on.
    """
    graph, atoms = lifting.graph, lifting.atoms
    rows = [(constraint, row) for constraint, row in rows if lifting.column.keys() >= row[1].keys()]
    problem = problem_of(atoms, graph, lifting.monomials[: graph.n_nodes], rows)
    found = multiplied_rows(problem, pairs_only=pairs_only)
    more, implied = found.rows, found.implied
    if new := found.graph.take(np.arange(graph.n_edges, found.graph.n_edges)).edges():
        monomials = lifting.monomials + [tuple([lifting.monomials[node][0] for node in edge]) for edge in new]
        lifting = lift(atoms, [*polynomials, dict.fromkeys(monomials[graph.n_columns :], 0)])
        places = np.fromiter(map(lifting.column.__getitem__, monomials), np.int64, len(monomials))
        more, implied = (replace(some, columns=places[some.columns]) for some in (more, implied))
    return lifting, more, implied, [rows[row][0] for row in found.used.tolist()]
