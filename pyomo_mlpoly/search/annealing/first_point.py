"""A good feasible point, quickly and without proof."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.search.annealing.finishing import Finisher
from pyomo_mlpoly.search.annealing.landscape import Landscape, landscape
from pyomo_mlpoly.search.annealing.neighbourhood import neighbourhood
from pyomo_mlpoly.search.annealing.run import KERNELS, SLOWNESS, Run
from pyomo_mlpoly.search.record import Record

NAME = "local search"
EFFORT = 0.2
"""The share of the usual effort for a point that is only a beginning."""

# The work, as plain Python: little beside what an LP of that size takes.
_WORK_PER_TERM, _WORK_PER_VARIABLE, _MOST_WORK = 15e-6, 80e-6, 1.0
# From this much work it pays to load the compiled kernel, which then does ten times as much.
_WORTH_LOADING = 0.25
_ATTEMPTS = 3  # while no feasible point is known
_STRETCH = 0.02
# How long after a stop the problems without a solution may look for one, and about what a small one needs.
_GRACE, _POINT_SECONDS = 0.25, 0.004
SETUP_SECONDS = 1e-6
"""What laying a problem out costs, for each literal of each term."""


def local_search(
    problem: Problem, control: Control, start: Floats | None = None, *, effort: float = 1.0
) -> Floats | None:
    """A completed point that ``problem.is_feasible`` accepts, or None if none was found.

    It is no worse than a feasible ``start``, which gives a value or NaN for each node. The work
    is in proportion to the number of terms, up to about a second, times ``effort``.
    """
    finisher, given = Finisher(problem), guess(problem, start)
    candidates = [problem.complete(given), point := finisher.completed(given)]
    if not control.stopped():
        land = landscape(problem)
        if len(land.weight):
            point = point.copy()
            point[land.nodes] = _annealed(land, point[land.nodes] > 0, effort, control)
            candidates.append(point := finisher.completed(point))
        if finisher.approximate:
            candidates += finisher.improved(point, land.nodes, effort, control)
    return min(filter(problem.is_feasible, candidates), key=problem.objective, default=None)


def some_points(parts: Sequence[tuple[Problem, Record]], stopped: Control) -> None:
    """After a stop, take a moment to find some solution for each problem that has none."""
    missing = [(part, record) for part, record in parts if record.point is None and not record.ended]
    control = Control().within(min(_GRACE + _POINT_SECONDS * len(missing), 3 * _GRACE))
    for turn, (part, record) in enumerate(missing if stopped.stopped() else ()):
        for value in (0.0, 1.0):
            record.offer("", np.full(part.graph.n_nodes, value))
        share = control.remaining() / (len(missing) - turn)
        setup = SETUP_SECONDS * (len(part.graph.nodes) + len(part.rows.values))
        if share > setup + _POINT_SECONDS * (record.point is not None):
            point = local_search(part, control.within(max(share, _POINT_SECONDS)), effort=min(EFFORT, share))
            record.offer(NAME, point)


def guess(problem: Problem, start: Floats | None) -> Floats:
    """The start's values; elsewhere 0, or the middle of a continuous variable's bounds."""
    values = np.zeros(problem.graph.n_nodes)
    bounded = ~problem.integer & np.isfinite(problem.lower) & np.isfinite(problem.upper)
    values[bounded] = problem.lower[bounded] / 2 + problem.upper[bounded] / 2
    return (
        values if start is None else np.where(np.isfinite(start[: len(values)]), start[: len(values)], values)
    )


def _annealed(land: Landscape, values: Bools, effort: float, control: Control) -> Bools:
    size = _WORK_PER_TERM * len(land.weight) + _WORK_PER_VARIABLE * (len(land.nodes) + 10)
    work = effort * min(size * (2 if land.row.any() else 1), _MOST_WORK)
    compiled = work >= _WORTH_LOADING and KERNELS.ready()
    near, slowness = neighbourhood(land), 1 if compiled else SLOWNESS
    for attempt in range(_ATTEMPTS):
        run = Run(
            near, values, work / (10 if compiled else slowness), [control.seed, attempt], compiled=compiled
        )
        while not run.done and not control.stopped():
            control.checkpoint(slowness * run.advance(_STRETCH / slowness))
        if run.record < np.inf or control.stopped():
            break
        # Long products are flat unless nearly all their factors are 1.
        values = np.random.default_rng(attempt).random(len(values)) < 1 - attempt / 2
    return run.values
