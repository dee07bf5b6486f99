"""A polynomial problem in lifted form."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.gates import Gate, Total, gate_rows, total_rows
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import COMPUTED, FEASIBILITY, ROUNDING


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``cost @ x + offset`` subject to ``rows``, where each edge's column is its product.

    ``cost`` and ``rows`` span all the columns of ``graph``; ``lower``, ``upper`` and ``integer``
    span its nodes. Nodes in an edge are integer and lie in [0, 1]. Some nodes follow from other
    columns, and ``rows`` does not say so: each line ``(c, v)`` of ``complements`` means
    ``x[c] = 1 - x[v]``, and each of ``derived`` depends on edges, on free nodes and on the
    entries before it.
    """

    graph: Hypergraph
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    complements: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    derived: tuple[Gate | Total, ...] = ()

    def complete(self, point: Floats) -> Floats:
        """The full point that the free nodes of ``point`` determine, with integers rounded."""
        nodes = np.array(point[: self.graph.n_nodes], dtype=float)
        nodes = np.clip(nodes, self.lower, self.upper)
        nodes[self.integer] = np.round(nodes[self.integer]) + 0.0
        nodes[self.complements[:, 0]] = 1 - nodes[self.complements[:, 1]]
        full = self.graph.lift(nodes)
        for item in self.derived:
            full[item.column] = item.value(full)
        return full

    def objective(self, point: Floats) -> float:
        """The value of a completed point, summed without cancellation."""
        terms = self.cost * point
        return math.fsum([self.offset, *terms[terms != 0].tolist()])

    def row_tolerance(self, point: Floats) -> Floats:
        """The violation that each row may show at a completed point and still hold.

        That is its margin plus the rounding error of the sum. Continuous values come from an LP, so
        each may be off by ``COMPUTED``, and their row by ``FEASIBILITY`` of their largest coefficient,
        if that is below 1. A large coefficient on a binary excuses nothing.
        """
        rows = self.rows
        margin, rounding = rows.margins(), ROUNDING * rows.size(point)
        if self.integer.all():
            return margin + rounding
        inexact = np.zeros(len(point), bool)
        inexact[: len(self.integer)] = ~self.integer & (np.maximum(-self.lower, self.upper) != 0)
        loose = replace(rows, values=rows.values * inexact[rows.columns])
        margin = np.maximum(margin, FEASIBILITY * np.minimum(loose.largest(), 1))
        return margin + rounding + COMPUTED * loose.size(1 + np.abs(point))

    def is_feasible(self, point: Floats) -> bool:
        """Whether a completed point satisfies the bounds and the polynomial rows."""
        nodes = point[: self.graph.n_nodes]
        inside = (nodes >= self.lower - FEASIBILITY) & (nodes <= self.upper + FEASIBILITY)
        return bool(inside.all() and (self.rows.violation(point) <= self.row_tolerance(point)).all())

    def complement_rows(self) -> Rows:
        pairs = Rows.at_most(self.complements.T, [1, 1], 1)
        return Rows(pairs.starts, pairs.columns, pairs.values, pairs.upper, pairs.upper)

    def definition_rows(self) -> Rows:
        """The rows that tie down complements, gates and totals."""
        return Rows.stack(
            self.complement_rows(),
            gate_rows([item for item in self.derived if isinstance(item, Gate)], self.lower, self.upper),
            total_rows([item for item in self.derived if isinstance(item, Total)]),
        )

    def program(self, formulation: Formulation) -> Program:
        """The exact linear program, with the products tied down by ``formulation``."""
        n_edges = formulation.graph.n_edges
        return Program(
            cost=np.concatenate((self.cost, np.zeros(n_edges - self.graph.n_edges))),
            offset=self.offset,
            lower=np.concatenate((self.lower, np.zeros(n_edges))),
            upper=np.concatenate((self.upper, np.ones(n_edges))),
            integer=np.concatenate((self.integer, np.zeros(n_edges, bool))),
            rows=Rows.stack(self.rows, self.definition_rows(), formulation.rows),
        )
