"""Figures and traits of a problem, by which its methods get their shares of the work."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyomo_mlpoly.core.arrays import owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.structure.choices import choices_of, counts_of
from pyomo_mlpoly.structure.conflicts import conflicts_of
from pyomo_mlpoly.structure.labels import partition_of
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.rows import linear_rows, plain_rows


def is_bounded(problem: Problem) -> bool:
    return bool(np.isfinite(problem.lower).all() and np.isfinite(problem.upper).all())


def products_dominate(problem: Problem) -> bool:
    """Whether the objective's products are what makes the problem hard, rather than its rows."""
    n_nodes = problem.graph.n_nodes
    products = int(np.count_nonzero(problem.cost[n_nodes:])) + len(problem.derived)
    return is_bounded(problem) and 2 * products >= max(n_nodes - len(problem.derived), len(problem.rows))


def crowding(problem: Problem) -> float:
    """The share of all pairs of variables that cannot both be 1. For at most ``MOST_DENSE`` variables."""
    conflicts = conflicts_of(problem)
    return float(conflicts.matrix[::2, ::2].mean()) if len(conflicts) else 0.0


class Shape:
    """Each trait is worked out when it is first asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.graph
        self.n, self.products, self.rows = problem.graph.n_nodes, problem.graph.n_edges, len(problem.rows)

    @cached_property
    def products_dominate(self) -> bool:
        return products_dominate(self.problem)

    @cached_property
    def degree(self) -> float:
        """A node's mean number of neighbours in the objective, where light products count for little."""
        sizes = np.abs(self.problem.cost[self.n :])
        sizes = sizes / (sizes.max(initial=0) or 1)
        return float(2 * sizes.sum() ** 2 / (sizes**2).sum() / self.n) if sizes.any() else 0.0

    @cached_property
    def widest(self) -> float:
        """The widest finite range of an integer."""
        widths = (self.problem.upper - self.problem.lower)[self.problem.integer]
        return float(widths[np.isfinite(widths)].max(initial=0))

    @cached_property
    def long_products(self) -> int:
        """The products of three or more factors that the objective pays for."""
        return int(np.count_nonzero((self.graph.sizes > 2) & (self.problem.cost[self.n :] > 0)))

    @cached_property
    def is_labelled(self) -> bool:
        """Whether most variables are in choices of exactly one."""
        return (
            self.rows > 0
            and 2 * sum(len(c.members) for c in choices_of(self.problem).across if c.low) >= self.n
        )

    @cached_property
    def is_assignment(self) -> bool:
        """Whether those choices are crossed by others, as the rows of a table are by its columns."""
        return self.is_labelled and 2 * sum(len(c.members) for c in choices_of(self.problem).down) >= self.n

    @cached_property
    def is_partition(self) -> bool:
        """Whether the choices put members into parts, and the products ask only who shares a part."""
        return (
            self.is_labelled
            and not self.is_assignment
            and self.graph.rank == 2
            and partition_of(self.problem) is not None
        )

    @cached_property
    def other_rows(self) -> int:
        """The rows that say more than that at most one, or exactly one, of some variables is 1."""
        return len(plain_rows(self.problem).rows) - sum(count.high == 1 for count in counts_of(self.problem))

    @cached_property
    def equations(self) -> int:
        rows = plain_rows(self.problem).rows
        return int(np.count_nonzero(rows.lower == rows.upper))

    @cached_property
    def rows_hold_products(self) -> bool:
        return bool(
            (self.problem.rows.columns >= self.n).any()
            or np.isin(self.problem.rows.columns, [item.column for item in self.problem.derived]).any()
        )

    @cached_property
    def continuous(self) -> int:
        """The continuous variables that do not follow from others."""
        return int(
            np.count_nonzero(np.delete(~self.problem.integer, [item.column for item in self.problem.derived]))
        )

    @cached_property
    def crowding(self) -> float:
        return crowding(self.problem)

    @cached_property
    def knapsack(self) -> int:
        """The length of the longest linear row in binaries whose weights are not all of one size."""
        rows = linear_rows(self.problem).rows
        uneven = sums(owners(rows.starts), np.abs(rows.values) != 1, len(rows)) > 0
        return int(np.diff(rows.starts)[uneven].max(initial=0))

    @cached_property
    def fewest(self) -> float:
        """The fewest ones, or zeros, that a count over most of the variables allows, or infinity."""
        wide = (c for c in counts_of(self.problem) if 2 * len(c.members) >= literals_of(self.problem).n)
        return min((min(c.high, len(c.members) - c.low) for c in wide), default=np.inf)
