"""A problem with some of its objective's squares taken out, and put back as rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners, starts_of
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.presolve.substitution import renumbered


def without_squares(problem: Problem, squares: Squares, chosen: Bools) -> Problem:
    """The relaxation in which each chosen square is at its least, whatever its form is."""
    cost, offset = squares.without(problem.cost, problem.offset, chosen)
    least = float(squares.weights[chosen] @ squares.least[chosen])
    return replace(problem, graph=squares.graph, cost=cost, offset=offset + least)


def floor_of(problem: Problem, squares: Squares) -> float:
    """The lower bound that each square and each other term gives by itself."""
    return least_objective(without_squares(problem, squares, np.ones(len(squares), bool)))


def best_multiples(squares: Squares) -> tuple[Floats, Floats, Floats]:
    """The first and last K at which each square is least, and what any other K adds to the objective."""
    lattice = squares.lattice
    nearest, is_tied = lattice.nearest, np.abs(lattice.fraction) == 0.5
    other = np.clip(np.where(is_tied, -2 * lattice.fraction, 0), lattice.low, lattice.high)
    first, last = np.minimum(nearest, other), np.maximum(nearest, other)
    below = np.where(first > lattice.low, lattice.square_at(first - 1), np.inf)
    above = np.where(last < lattice.high, lattice.square_at(last + 1), np.inf)
    rise = squares.weights * (np.minimum(below, above) - squares.least)
    return first, last, np.where(lattice.step > 0, rise, 0)


def as_equations(problem: Problem, squares: Squares, chosen: Bools) -> Problem:
    """The restriction to the points at which the chosen squares, which lie on lattices, are least."""
    first, last, _ = best_multiples(squares)
    lattice = squares.lattice
    rows = replace(lattice.multiples, lower=first - lattice.shift, upper=last - lattice.shift)
    return replace(
        without_squares(problem, squares, chosen), rows=Rows.stack(problem.rows, rows.take(chosen))
    )


def multiples_within(squares: Squares, excess: float) -> tuple[Floats, Floats]:
    """The range of each K at the points where no square adds more than ``excess`` to its least."""
    lattice = squares.lattice
    reach = np.sqrt(squares.least + excess / squares.weights) / np.where(lattice.step > 0, lattice.step, 1)
    reach = reach * (1 + 1e-6) + 1e-6  # far more than the rounding of an objective's value
    low, high = np.ceil(-reach - lattice.fraction), np.floor(reach - lattice.fraction)
    return np.clip(low, lattice.low, lattice.nearest), np.clip(high, lattice.nearest, lattice.high)


def as_secants(problem: Problem, squares: Squares, chosen: Bools, low: Floats, high: Floats) -> Problem:
    """The problem with two more integers for each chosen square: its K, from low to high, and ``t >= K * K``.

    The secants ``t >= (2 k + 1) K - k (k + 1)`` say so exactly. All the K come first, then all the t.
    """
    lattice, n_nodes, count = squares.lattice, problem.graph.n_nodes, int(chosen.sum())
    low, high, fraction = low[chosen], high[chosen], lattice.fraction[chosen]
    weight = (squares.weights * lattice.step**2)[chosen]
    cost, offset = squares.without(problem.cost, problem.offset, chosen)
    column: Ints = np.arange(len(cost))
    column[n_nodes:] += 2 * count
    multiple = n_nodes + np.arange(count)

    forms = lattice.multiples.take(chosen)
    definitions = Rows.from_entries(
        np.concatenate((owners(forms.starts), np.arange(count))),
        np.concatenate((column[forms.columns], multiple)),
        np.concatenate((-forms.values, np.ones(count))),
        lattice.shift[chosen],
        lattice.shift[chosen],
    )
    starts = starts_of((high - low).astype(np.int64))
    square = owners(starts)
    k = low[square] + np.arange(len(square)) - starts[square]
    secants = Rows.from_entries(
        np.tile(np.arange(len(k)), 2),
        np.concatenate((multiple[square], multiple[square] + count)),
        np.concatenate((2 * k + 1, -np.ones(len(k)))),
        -np.inf,
        k * (k + 1),
    )
    return Problem(
        replace(squares.graph, n_nodes=n_nodes + 2 * count),
        np.concatenate((cost[:n_nodes], 2 * fraction * weight, weight, cost[n_nodes:])),
        offset + float(weight @ fraction**2),
        np.concatenate((problem.lower, low, np.clip(0, low, high) ** 2)),
        np.concatenate((problem.upper, high, np.maximum(-low, high) ** 2)),
        np.concatenate((problem.integer, np.ones(2 * count, bool))),
        Rows.stack(replace(problem.rows, columns=column[problem.rows.columns]), definitions, secants),
        problem.complements,
        tuple(renumbered(item, column) for item in problem.derived),
    )


def with_multiples(problem: Problem, squares: Squares, chosen: Bools, point: Floats) -> Floats:
    """The nodes of ``as_secants`` at a point of the problem."""
    lattice = squares.lattice
    multiples = (lattice.multiples.activity(squares.graph.lift(point)) + lattice.shift)[chosen]
    return np.concatenate((point[: problem.graph.n_nodes], multiples, multiples**2))
