"""A quadratic objective under linear rows, in variables of any kind, and its switched variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.quadratic import quadratic_of, why_not_quadratic

# The matrices are dense, and a factorization of a larger one cannot be interrupted soon enough.
MOST_VARIABLES, MOST_CONSTRAINTS = 600, 1500
NOT_LINEAR = "a constraint is not linear"


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimise ``v @ matrix @ v`` with ``v = (x, 1)``, over the points x of ``region``.

    Attributes:
        region: A problem with neither products nor costs.
        matrix: It is symmetric.
        sizes: For each entry, what its rounding is a share of: the sum of the sizes of its terms.
        error: How far the value may be from the objective's beyond that.
        point: Gives the nodes of the problem that this was made from.
        value: Gives the objective at a completed point of that problem.
        floor: A bound that the objective's terms give one by one.
    """

    region: Problem
    matrix: NDArray[np.float64]
    sizes: NDArray[np.float64]
    error: float
    point: Callable[[Floats], Floats]
    value: Callable[[Floats], float]
    floor: float = -np.inf

    @property
    def n(self) -> int:
        return len(self.region.lower)

    def terms(self) -> Problem:
        """A problem with a variable for each term, which tells ``Precision`` what values can occur."""
        left, right = np.nonzero(np.triu(self.matrix)[:-1])
        whole, free = np.append(self.region.integer, True), np.full(len(left), np.inf)
        terms = region_of(-free, free, whole[left] & whole[right], Rows.empty())
        cost = self.matrix[left, right] * np.where(left == right, 1, 2)
        return replace(terms, cost=cost, offset=float(self.matrix[-1, -1]))


def region_of(lower: Floats, upper: Floats, integer: Bools, rows: Rows) -> Problem:
    graph = Hypergraph(len(lower), np.zeros(1, np.int64), np.zeros(0, np.int64))
    return Problem(graph, np.zeros(len(lower)), 0.0, lower, upper, integer, rows)


def why_too_large(variables: int, rows: int) -> str | None:
    if variables > MOST_VARIABLES:
        return f"it has more than {MOST_VARIABLES} variables"
    if variables + rows > MOST_CONSTRAINTS:
        return f"it has more than {MOST_CONSTRAINTS:,} variables and constraints together"
    return None


def why_no_program(problem: Problem) -> str | None:
    """Why ``program_of`` does not take the problem."""
    if (problem.rows.columns >= problem.graph.n_nodes).any():
        return NOT_LINEAR
    return why_not_quadratic(problem) or why_too_large(literals_of(problem).n, len(problem.rows))


def program_of(problem: Problem) -> QuadraticProgram:
    """A quadratic problem in binaries, over its free variables."""
    form = quadratic_of(problem)
    literals, n = form.literals, form.literals.n
    matrix = np.zeros((n + 1, n + 1))
    matrix[:n, :n], matrix[n, n] = form.matrix() / 2, form.constant
    matrix[n, :n] = matrix[:n, n] = form.linear / 2
    rows = problem.rows.substitute(
        literals.variable, literals.sign.astype(float), literals.shift.astype(float)
    )
    region = region_of(np.zeros(n), np.ones(n), np.ones(n, bool), rows)
    return QuadraticProgram(region, matrix, np.abs(matrix), form.error, literals.point, problem.objective)


class Switches(NamedTuple):
    """Each ``variable`` is 0 wherever its ``binary`` has the value ``off``."""

    variable: Ints
    binary: Ints
    off: Floats


def switches_of(region: Problem) -> Switches:
    """The variables, other than binaries, that rows of two terms switch off. Each gets one binary."""
    is_binary = region.integer & (region.lower == 0) & (region.upper == 1)
    sides = region.rows.take(np.diff(region.rows.starts) == 2).sides()[0]
    signs: dict[tuple[int, int, int], set[bool]] = {}
    for columns, values, limit in zip(
        sides.columns.reshape(-1, 2), sides.values.reshape(-1, 2), sides.upper, strict=True
    ):
        order = np.argsort(is_binary[columns])
        (variable, binary), (own, weight) = columns[order].tolist(), values[order]
        for off in (0, 1) if is_binary[binary] and not is_binary[variable] else ():
            if limit == weight * off:
                signs.setdefault((variable, binary, off), set()).add(bool(own > 0))
    found = {
        variable: (variable, binary, off)
        for (variable, binary, off), seen in signs.items()
        if (True in seen or region.upper[variable] <= 0) and (False in seen or region.lower[variable] >= 0)
    }
    table = np.array(list(found.values()), np.int64).reshape(-1, 3)
    return Switches(table[:, 0], table[:, 1], table[:, 2].astype(float))
