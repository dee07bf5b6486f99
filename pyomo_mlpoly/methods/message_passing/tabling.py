"""A problem as tables of whole costs: one for each maximal product and each row of few variables.

The tables never cost more than the problem does at a feasible point, which is all that a bound needs.
So costs are rounded down, a long product counts with its least value, and a long row is left out.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import node_bounds
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.message_passing.kernels import CAP, Holders, Tables, Terms

MAX_SCOPE = 8  # a table then has 256 entries, and can share as many sets with others
ENTRY_BYTES = 64  # for each entry, at the peak while the overlaps are found

_CHUNK = 100_000  # sets in one call of a kernel: some milliseconds
_WORK_PER_SET = 1e-7
_COST_BITS = 40  # the largest cost in units: fine enough for nine digits of a sum, and far below CAP
_TOTAL_BITS = 60  # all the costs together, so that no sum of them overflows
_FRACTION_BITS = 16  # the units in one step of the objective, since tables share costs in fractions


@dataclass(frozen=True, eq=False)
class Tabled:
    """At a feasible point the objective is at least ``offset + unit * (constant + the tables' entries)``.

    No entry is negative. ``unit`` is a power of two.
    """

    tables: Tables
    constant: int
    unit: float


def tabled(problem: Problem, step: float, memory: int, kernels: Any) -> Generator[float, None, Tabled | None]:
    """Yields its work. None if the tables would not fit. Objective values differ by multiples of ``step``."""
    n_nodes, unit = problem.graph.n_nodes, _unit(problem.cost, step)
    scaled = np.floor(problem.cost / unit)
    costs = np.where(problem.cost < 0, np.minimum(scaled, -1), scaled).astype(np.int64)  # despite underflow
    literal = 2 * np.arange(n_nodes) + 1
    literal[problem.complements[:, 0]] = 2 * problem.complements[:, 1]
    starts, members = problem.graph.members()
    terms = Terms(starts, literal[members])
    lengths = np.diff(starts)
    columns = np.flatnonzero((costs != 0) & (lengths <= MAX_SCOPE))
    constant = int(np.minimum(costs[lengths > MAX_SCOPE], 0).sum())
    rows, row_sets = _short_rows(problem, terms)
    del members, scaled
    yield _WORK_PER_SET * len(costs)

    sets = Terms(
        np.concatenate((starts, starts[-1] + row_sets.starts[1:])),
        np.concatenate((terms.literals, row_sets.literals)),
    )
    items = np.concatenate((columns, len(costs) + np.arange(len(rows))))
    homes, scopes, sizes = yield from _placed(sets, items, n_nodes, kernels)
    table_starts = starts_of(1 << sizes.astype(np.int64))
    if ENTRY_BYTES * table_starts[-1] > memory:
        return None
    tables = Tables(scopes, sizes, table_starts, np.zeros(table_starts[-1], np.int64))
    for chunk in chunks(columns):
        kernels.add_costs(tables, terms, chunk, homes, costs)
        yield _WORK_PER_SET * len(chunk)
    constant += _normalise(tables)
    for chunk in chunks(np.arange(len(rows)), _CHUNK // 10):
        some = rows.take(chunk)
        kernels.forbid(
            tables,
            terms,
            homes[len(costs) + chunk],
            some.starts,
            some.columns,
            some.values,
            some.lower,
            some.upper,
        )
        yield _WORK_PER_SET * len(some.values)
    return Tabled(tables, constant + _normalise(tables), unit)


def chunks(items: Ints, size: int = _CHUNK) -> Iterator[Ints]:
    return (items[start : start + size] for start in range(0, len(items), size))


def _unit(cost: Floats, step: float) -> float:
    """The coarsest unit whose rounding cannot hide a step, if the integers have room for it."""
    sizes = np.abs(cost)
    largest = float(sizes.max(initial=0)) or 1.0
    exponent = math.frexp(largest)[1]
    finest = max(
        exponent - _COST_BITS, exponent + math.frexp((sizes / largest).sum())[1] - _TOTAL_BITS, -1070
    )
    if not step:
        return math.ldexp(1.0, finest)
    wanted = math.frexp(step)[1] - _FRACTION_BITS
    if wanted > finest and np.fmod(cost, math.ldexp(1.0, wanted)).any():
        wanted -= len(cost).bit_length()
    return math.ldexp(1.0, max(wanted, finest))


def _short_rows(problem: Problem, terms: Terms) -> tuple[Rows, Terms]:
    """The rows of few variables, with all that they are forgiven, and their nodes. A fixing is one too."""
    n_nodes = problem.graph.n_nodes
    lower, upper = node_bounds(problem)
    fixed = np.flatnonzero(lower >= upper)
    fixings = Rows(np.arange(len(fixed) + 1), fixed, np.ones(len(fixed)), lower[fixed], upper[fixed])
    rows = Rows.stack(problem.rows, fixings)
    rows = rows.take(np.diff(rows.starts) <= 1 << MAX_SCOPE)
    packed, entries = gather(terms.starts, rows.columns)
    pairs = np.unique(owners(rows.starts)[owners(packed)] * n_nodes + (terms.literals[entries] >> 1))
    row, nodes = np.divmod(pairs, n_nodes)
    counts = np.bincount(row, minlength=len(rows))
    short = (counts > 0) & (counts <= MAX_SCOPE)
    rows = rows.take(short)
    margin = rows.allowance()
    forgiving = Rows(rows.starts, rows.columns, rows.values, rows.lower - margin, rows.upper + margin)
    return forgiving, Terms(starts_of(counts[short]), 2 * nodes[short[row]])


def _placed(
    sets: Terms, items: Ints, n_nodes: int, kernels: Any
) -> Generator[float, None, tuple[Ints, Any, Any]]:
    """The table of each of the ``items``, and the tables' scopes and sizes. Large sets come first."""
    lengths = np.diff(sets.starts)[items].astype(np.int8)
    width, count = int(lengths.max(initial=1)), 0
    homes = np.empty(len(sets.starts) - 1, np.int64)
    scopes, sizes = np.zeros((len(items), width), np.int32), np.zeros(len(items), np.int8)
    holders = Holders(np.full(n_nodes, -1), np.empty(scopes.size, np.int64), np.zeros(n_nodes, np.int64))
    for chunk in chunks(items[np.argsort(-lengths, kind="stable")]):
        count = kernels.place(sets, chunk, homes, scopes, sizes, holders, count)
        yield _WORK_PER_SET * len(chunk)
    return homes, scopes[:count].copy(), sizes[:count].copy()


def _normalise(tables: Tables) -> int:
    """Take each table's least entry out of it, and return their sum."""
    if not len(tables.sizes):
        return 0
    least = np.minimum.reduceat(tables.entries, tables.starts[:-1])
    np.minimum(tables.entries - np.repeat(least, np.diff(tables.starts)), CAP, out=tables.entries)
    return exact_sum(least)


def exact_sum(values: Ints) -> int:
    """The sum in Python's integers, by halves that cannot overflow."""
    return (int((values >> 31).sum()) << 31) + int((values & ((1 << 31) - 1)).sum())
