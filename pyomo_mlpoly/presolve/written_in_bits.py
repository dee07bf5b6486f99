"""The integers that an equation writes in bits, for the methods that move such an integer as a whole."""

from __future__ import annotations

from typing import NamedTuple

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, node_bounds
from pyomo_mlpoly.presolve.digits import links_of
from pyomo_mlpoly.structure.once import once


class WrittenInBits(NamedTuple):
    """The equation ``row`` says that ``x[node] = least + weights @ x[bits]``."""

    node: int
    row: int
    bits: Ints
    weights: Floats
    least: float


@once
def integers_in_bits(problem: Problem) -> list[WrittenInBits]:
    """Those whose bits are free variables, each of which serves no other integer."""
    rows, (lower, upper), found = problem.rows, node_bounds(problem), []
    is_general, is_free = problem.integer & ~binary_nodes(problem), lower < upper
    is_general[[item.column for item in problem.derived]] = is_free[problem.complements[:, 0]] = False
    for node, row in links_of(problem, is_general).items() if is_general.any() else ():
        entries = slice(rows.starts[row], rows.starts[row + 1])
        columns, values = rows.columns[entries], rows.values[entries]
        pivot, bits = values[columns == node][0], columns[columns != node]
        if is_free[bits].all():
            is_free[bits] = False
            found.append(
                WrittenInBits(node, row, bits, -pivot * values[columns != node], pivot * rows.upper[row])
            )
    return found
