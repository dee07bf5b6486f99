"""A good feasible point, quickly and without proof."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.methods.local_search.annealing import anneal
from pyomo_mlpoly.methods.local_search.finishing import Finisher
from pyomo_mlpoly.methods.local_search.landscape import Landscape, landscape
from pyomo_mlpoly.methods.local_search.quotas import split_quotas
from pyomo_mlpoly.methods.local_search.tabu import tabu_search

# Work is counted, not timed, so that runs repeat. Its unit is roughly a microsecond.
_WORK_PER_TERM, _WORK_PER_VARIABLE, _MOST_WORK = 12, 40, 1_000_000


def local_search(
    problem: Problem, control: Control, start: Floats | None = None, *, effort: float = 1.0
) -> Floats | None:
    """A completed point that ``problem.is_feasible`` accepts, or None if none was found.

    It is no worse than a feasible ``start``, which gives a value or NaN for each node. The work
    is in proportion to the number of terms, up to about a second, times ``effort``.
    """
    finisher, given = Finisher(problem), _guess(problem, start)
    candidates = [problem.complete(given), point := finisher.completed(given)]
    if not control.stopped():
        land = landscape(problem)
        if len(land.weight):
            size = _WORK_PER_TERM * len(land.weight) + _WORK_PER_VARIABLE * (len(land.nodes) + 10)
            work = effort * min(size * (2 if land.row.any() else 1), _MOST_WORK)
            point = point.copy()
            point[land.nodes] = _walk(land, point[land.nodes] > 0, work, control)
            candidates.append(point := finisher.completed(point))
        if finisher.approximate:
            candidates += finisher.improved(point, land.nodes, effort, control)
    return min(filter(problem.is_feasible, candidates), key=problem.objective, default=None)


def _guess(problem: Problem, start: Floats | None) -> Floats:
    """The start's values; elsewhere 0, or the middle of a continuous variable's bounds."""
    guess = np.zeros(problem.graph.n_nodes)
    bounded = ~problem.integer & np.isfinite(problem.lower) & np.isfinite(problem.upper)
    guess[bounded] = problem.lower[bounded] / 2 + problem.upper[bounded] / 2
    return guess if start is None else np.where(np.isfinite(start[: len(guess)]), start[: len(guess)], guess)


def _walk(land: Landscape, values: Bools, work: float, control: Control) -> Bools:
    rng = np.random.default_rng(0)
    land, quotas = split_quotas(land)
    values = quotas.met(values, rng)
    if not len(land.weight):
        return values
    if (cooled := anneal(land, quotas, values, 0.8 * work, rng, control)) is not None:
        values, work = cooled, 0.2 * work
    return tabu_search(land, quotas, values, work, rng, control)
