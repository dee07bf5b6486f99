"""Tightening bounds by the rows, and removing what that settles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import (
    column_bounds,
    pinned_columns,
    row_ranges,
)
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import all_settled, whole_bounds
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import without
from pyomo_mlpoly.structure.propagation import Propagator


def propagation(problem: Problem) -> Reduction | None:
    """Tighten the bounds, substitute the fixed nodes, and drop the rows that always hold."""
    lower, upper = whole_bounds(problem.lower, problem.upper, problem.integer)
    rows = problem.rows
    crossing = all_settled(rows.lower - rows.upper, np.abs(rows.lower) + np.abs(rows.upper))
    if (lower > upper).any() or (crossing > rows.margins()).any():
        raise Infeasible
    pinned = pinned_columns(problem)[: problem.graph.n_nodes]
    if not problem.integer.all():
        _read_lone_rows(problem.rows, np.flatnonzero(~problem.integer & ~pinned), lower, upper)
    if len(problem.rows) or (lower == upper).any():
        lower, upper = (
            np.where(problem.integer, new, old)
            for new, old in zip(Propagator.of(problem).tighten(lower, upper), (lower, upper), strict=True)
        )
    rows = _needed_rows(problem, lower, upper)

    while (pinned[problem.complements[:, 0]] != pinned[problem.complements[:, 1]]).any():
        pinned[problem.complements[pinned[problem.complements].any(axis=1)]] = True
    gone = (lower == upper) & ~pinned
    same = np.array_equal(lower, problem.lower) and np.array_equal(upper, problem.upper)
    if same and not gone.any() and len(rows) == len(problem.rows):
        return None
    return without(replace(problem, lower=lower, upper=upper, rows=rows), gone, np.where(gone, lower, 0))


def _read_lone_rows(rows: Rows, nodes: Ints, lower: Floats, upper: Floats) -> None:
    """Move into the bounds each row that holds just one of these continuous nodes."""
    lone = rows.take(np.diff(rows.starts) == 1)
    lone = lone.take(np.isin(lone.columns, nodes))
    sides = lone.lower / lone.values, lone.upper / lone.values
    # Bounds never cross here: a row that contradicts them stays, and is judged with its tolerance.
    np.maximum.at(lower, lone.columns, np.minimum(np.minimum(*sides), upper[lone.columns]))
    np.minimum.at(upper, lone.columns, np.maximum(np.maximum(*sides), lower[lone.columns]))


def _needed_rows(problem: Problem, lower: Floats, upper: Floats) -> Rows:
    """The rows that some point within the bounds violates."""
    rows = problem.rows
    if not len(rows):
        return rows
    least, most = row_ranges(rows, *column_bounds(problem.graph, lower, upper))
    margin = rows.margins()
    settled = least == most
    if settled.any():
        point = problem.graph.lift(np.clip(0, lower, upper))
        margin = np.where(settled, problem.row_tolerance(point), margin)
    needed = (least < rows.lower - margin) | (most > rows.upper + margin)
    if (needed & settled).any():
        raise Infeasible
    return rows.take(needed)
