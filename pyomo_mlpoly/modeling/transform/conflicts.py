"""Products that linear constraints make zero."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.modeling.expand.atoms import Atoms, bounds_of
from pyomo_mlpoly.modeling.expand.expansion import Expanded, Expansion
from pyomo_mlpoly.modeling.expand.polynomials import Monomial
from pyomo_mlpoly.modeling.expand.relations import Row, known_rows
from pyomo_mlpoly.modeling.solve.assembly import matrix_of
from pyomo_mlpoly.structure.conflicts import probed_conflicts, rows_behind, zero_products


def linear_rows(atoms: Atoms, constraints: Sequence[Expanded]) -> list[tuple[Any, Row]]:
    """The rows that are linear and that lifting leaves alone, each after its constraint."""
    return [
        (part.component, row)
        for part in constraints
        if not any(part.lifted)
        for row in known_rows(atoms, part)
        if all(len(term) == 1 and (term[0] >= 0 or _keeps_bounds(atoms, term[0])) for term in row[1])
    ]


def _keeps_bounds(atoms: Atoms, atom: int) -> bool:
    """Whether the atom is a variable whose declared bounds are known, can hold, and hold any fixed value."""
    if not atoms.is_variable(atom):
        return False
    variable = atoms.items[atom]
    try:
        low, high = bounds_of(variable)
    except (ValueError, ArithmeticError):
        return False
    inside = variable.value if variable.fixed and variable.value is not None else min(max(low, 0), high)
    return low <= inside <= high and math.isfinite(inside)


def problem_of(
    atoms: Atoms, graph: Hypergraph, nodes: Sequence[Monomial], rows: Sequence[tuple[Any, Row]]
) -> Problem:
    """The rows over these nodes, in which each complement follows its binary.

    Fixings count for nothing, and a binary's bounds neither, since a user changes them freely.
    """
    matrix = matrix_of(
        [row for _, row in rows], {term: node for node, term in enumerate(nodes)}, atoms.control
    )
    atom = np.array([term[0] for term in nodes], dtype=np.int64)
    integer = atom >= 0
    lower, upper = np.where(integer, 0, -np.inf), np.where(integer, 1, np.inf)
    for node in np.unique(matrix.columns[~integer[matrix.columns]]).tolist():
        lower[node], upper[node] = bounds_of(atoms.items[nodes[node][0]])
    complements = np.flatnonzero(integer & (atom % 2 == 1))[:, None] - np.arange(2, dtype=np.int64)
    return Problem(graph, np.zeros(graph.n_columns), 0.0, lower, upper, integer, matrix, complements)


def drop_zero_products(
    expansion: Expansion, parts: Sequence[Expanded], rows: Sequence[tuple[Any, Row]]
) -> tuple[int, list[Any]]:
    """Remove each new product whose factors cannot all be 1. Return how many, and the rows that say so."""
    sides = [
        side
        for part in parts
        for side, lifted in zip(part.sides, part.lifted, strict=True)
        if side and lifted
    ]
    sides += [p for part in parts for square in part.squares for p in (square.base, square.square)]
    # Atom 2 i is a binary and 2 i + 1 its complement. A product's continuous factor comes first, and is
    # negative.
    products = list(
        {term: None for side in sides for term in side if len(term) > 1 and term not in expansion.known}
    )
    if not (rows and products):
        return 0, []
    binaries = {atom & ~1 for term in products for atom in term if atom >= 0}
    met = {atom for _, row in rows for (atom,) in row[1]}
    binaries.update(atom & ~1 for atom in met if atom >= 0)
    nodes: list[Monomial] = [(atom + side,) for atom in sorted(binaries) for side in (0, 1)]
    nodes += [(atom,) for atom in sorted(met) if atom < 0]
    node = {atom: place for place, (atom,) in enumerate(nodes)}
    problem = problem_of(expansion.walker.atoms, Hypergraph.from_edges(len(nodes), []), nodes, rows)
    graph = Hypergraph.from_edges(len(nodes), ([node[a] for a in term if a >= 0] for term in products))
    zero, reasons = zero_products(problem, graph, probed_conflicts(problem))
    dropped = {products[edge] for edge in np.flatnonzero(zero).tolist()}
    for side in sides:
        for term in dropped & side.keys():
            del side[term]
    return len(dropped), [rows[row][0] for row in rows_behind(problem, reasons).tolist()]
