"""Products that a linear constraint in binaries makes zero."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.modeling.expand.atoms import Atoms
from pyomo_mlpoly.modeling.expand.expansion import Expanded, Expansion
from pyomo_mlpoly.modeling.expand.polynomials import Monomial
from pyomo_mlpoly.modeling.expand.relations import Row, known_rows
from pyomo_mlpoly.modeling.solve.assembly import matrix_of
from pyomo_mlpoly.structure.conflicts import zero_products
from pyomo_mlpoly.structure.rows import plain_rows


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
    atoms = sorted(
        {
            atom & ~1
            for term in (*products, *(t for _, row in rows for t in row[1]))
            for atom in term
            if atom >= 0
        }
    )
    node: dict[Monomial, int] = {
        (atom + side,): 2 * place + side for place, atom in enumerate(atoms) for side in (0, 1)
    }
    count, matrix = len(node), matrix_of([row for _, row in rows], node, expansion.walker.atoms.control)
    box = np.zeros(count), np.ones(count), np.ones(count, bool)
    complements = np.arange(count, dtype=np.int64).reshape(-1, 2)[:, ::-1]
    problem = Problem(Hypergraph.from_edges(count, []), np.zeros(count), 0.0, *box, matrix, complements)
    graph = Hypergraph.from_edges(count, ([node[(atom,)] for atom in term if atom >= 0] for term in products))
    zero, reasons = zero_products(problem, graph)
    dropped = {products[edge] for edge in np.flatnonzero(zero).tolist()}
    for side in sides:
        for term in dropped & side.keys():
            del side[term]
    return len(dropped), [
        rows[row][0] for row in np.flatnonzero(np.isin(plain_rows(problem).place, reasons)).tolist()
    ]
