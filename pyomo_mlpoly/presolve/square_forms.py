"""A problem with some of its objective's squares taken out, and put back as rows."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners, starts_of
from pyomo_mlpoly.core.digits import bit_weights
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.presolve.substitution import renumbered


def without_squares(problem: Problem, squares: Squares, chosen: Bools) -> Problem:
    """The relaxation in which each chosen square is at its least, whatever its form is."""
    cost, offset = squares.without(chosen)
    return replace(problem, graph=squares.graph, cost=cost, offset=offset + squares.least_of(chosen))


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
    cost, offset = squares.without(chosen)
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


def as_bits(problem: Problem, squares: Squares, chosen: Bools, low: Floats, high: Floats) -> Problem:
    """The problem in which each chosen square's K, from low to high, has bits of its own.

    The square is then a quadratic in those bits, whose numbers are no larger than its values, and an
    equation in whole numbers ties the bits to the form.
    """
    lattice, n_nodes, (cost, offset) = squares.lattice, problem.graph.n_nodes, squares.without(chosen)
    owner, place, linear, pairs, of_pairs = list[int](), list[int](), [], [], []
    for line, square in enumerate(np.flatnonzero(chosen).tolist()):
        unit, base = (
            squares.weights[square] * lattice.step[square] ** 2,
            low[square] + lattice.fraction[square],
        )
        bits = list(enumerate(bit_weights(int(high[square] - low[square])), n_nodes + len(place)))
        owner, place = owner + [line] * len(bits), place + [weight for _, weight in bits]
        linear += [unit * weight * (weight + 2 * base) for _, weight in bits]
        pairs += [(i, j) for (i, _), (j, _) in combinations(bits, 2)]
        of_pairs += [2 * unit * a * b for (_, a), (_, b) in combinations(bits, 2)]
        offset += unit * base**2
    count, forms, column = len(place), lattice.multiples.take(chosen), np.arange(len(cost))
    column[n_nodes:] += count
    links = Rows.from_entries(
        np.concatenate((owners(forms.starts), owner)),
        np.concatenate((column[forms.columns], n_nodes + np.arange(count))),
        np.concatenate((forms.values, -np.array(place, float))),
        (low - lattice.shift)[chosen],
        (low - lattice.shift)[chosen],
    )
    return Problem(
        replace(squares.graph, n_nodes=n_nodes + count).extended(Hypergraph.from_edges(0, pairs)),
        np.concatenate((cost[:n_nodes], linear, cost[n_nodes:], of_pairs)),
        float(offset),
        np.concatenate((problem.lower, np.zeros(count))),
        np.concatenate((problem.upper, np.ones(count))),
        np.concatenate((problem.integer, np.ones(count, bool))),
        Rows.stack(replace(problem.rows, columns=column[problem.rows.columns]), links),
        problem.complements,
        tuple(renumbered(item, column) for item in problem.derived),
    )


def multiples_at(squares: Squares, point: Floats) -> Floats:
    """Each square's K at a point of the problem."""
    return squares.lattice.multiples.activity(squares.graph.lift(point)) + squares.lattice.shift
