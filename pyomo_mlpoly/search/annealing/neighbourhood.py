"""A landscape laid out for the annealing kernel, with the rows that its moves keep by themselves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.kernels.marks import Indices
from pyomo_mlpoly.search.annealing.kernels import SLACK, Limits, State, Terms
from pyomo_mlpoly.search.annealing.landscape import Landscape
from pyomo_mlpoly.structure.choices import disjoint

# A full matrix of the pairs saves a search for each pair in a move. This keeps it under 20 MB.
_MOST_MATRIX_VARIABLES = 1500
_MOST_CELLS = 10_000_000


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """``linear`` is the slope that each slot has from terms of one literal, and ``row`` each term's row."""

    terms: Terms
    limits: Limits
    linear: Floats
    row: Ints
    n_columns: int
    constants: Floats

    @property
    def n(self) -> int:
        return len(self.limits.group)

    def state_at(self, values: Bools, rng: np.random.Generator) -> State:
        """The state at these values, after as few random changes as meet every quota."""
        terms, limits, n = self.terms, self.limits, self.n
        members = np.lexsort((rng.random(n) - values, limits.group))[np.count_nonzero(limits.group < 0) :]
        group, bits, place = limits.group[members], values.astype(np.int8), np.zeros(n, np.int64)
        place[members] = np.arange(len(members))
        bits[members] = place[members] - limits.group_starts[group] < limits.quota[group]
        holder = np.full(self.n_columns, -1)
        (held,) = np.nonzero((limits.column >= 0) & (bits == 1))
        holder[limits.column[held]] = held

        term, negated = owners(terms.starts), terms.literal & 1
        false = bits[terms.literal >> 1] == negated
        count = np.bincount(term, false, len(terms.weight)).astype(np.int32)
        decisive = (count[term] == false) * terms.weight[term] * (1 - 2 * negated)
        slope = self.linear + np.bincount(terms.slot, decisive, len(self.linear))
        pairs = np.bincount(owners(terms.pair_starts), terms.pair_weight * bits[terms.neighbour], n)
        slope[:n] += pairs
        activity = self.constants + np.bincount(self.row, terms.weight * (count == 0), len(self.constants))
        activity += np.bincount(limits.slot_row, self.linear * bits[limits.slot_variable], len(activity))
        violated = np.count_nonzero(np.maximum(limits.lower - activity, activity - limits.upper) > SLACK)
        totals = np.array([activity[0] + pairs @ bits / 2, np.inf, np.abs(slope[:n]).mean() + 1e-3])
        counts = np.array([rng.integers(1, 2**31 - 1), violated, 0, 0, 0], np.int64)
        scratch = np.zeros(4, np.int64), np.zeros(n), bits.copy()
        return State(
            bits,
            count,
            slope,
            activity,
            np.ones(len(activity)),
            members,
            place,
            holder,
            *scratch,
            totals,
            counts,
        )


def neighbourhood(land: Landscape) -> Neighbourhood:
    n, lengths, first = len(land.nodes), np.diff(land.starts), land.literals[land.starts[:-1]]
    group, quota, column, kept_by_moves = _groups(land)
    lower, upper = np.where(kept_by_moves, -np.inf, land.lower), np.where(kept_by_moves, np.inf, land.upper)
    last, used = land.literals[land.starts[1:] - 1], ~kept_by_moves[land.row]
    plain = (land.row == 0) & (lengths == 2) & ((first | last) & 1 == 0)
    (short,), (long,) = np.nonzero(used & (lengths == 1)), np.nonzero(used & (lengths > 1) & ~plain)

    starts, entries = gather(land.starts, long)
    literal, term = land.literals[entries], owners(starts)
    variables = np.concatenate((first[short], literal)) >> 1
    rows = np.concatenate((land.row[short], land.row[long][term]))
    keys, inverse = np.unique((variables * len(lower) + rows)[rows > 0], return_inverse=True)
    slot = variables.copy()
    slot[rows > 0] = n + inverse
    slot_variable = np.concatenate((np.arange(n), keys // len(lower)))
    slot_row = np.concatenate((np.zeros(n, np.int64), keys % len(lower)))
    negated = first[short] & 1
    linear = np.bincount(slot[: len(short)], land.weight[short] * (1 - 2 * negated), len(slot_row))
    constants = np.bincount(land.row[short], land.weight[short] * negated, len(lower))

    own = np.argsort(literal >> 1, kind="stable")
    terms = Terms(
        *_pairs(n, first[plain] >> 1, last[plain] >> 1, land.weight[plain], len(lower) > 1),
        starts_of(np.bincount(literal >> 1, minlength=n)),
        term[own].astype(np.int32),
        literal[own].astype(np.int32),
        starts,
        literal.astype(np.int32),
        slot[len(short) :].astype(np.int32),
        land.weight[long],
    )
    n_columns = int(column.max(initial=-1)) + 1
    cell = np.full(len(quota) * n_columns, -1)
    cell[(group * n_columns + column)[column >= 0]] = np.flatnonzero(column >= 0)
    limits = Limits(
        n + starts_of(np.bincount(slot_variable[n:], minlength=n)),
        slot_row.astype(np.int32),
        slot_variable.astype(np.int32),
        starts_of(np.bincount(slot_row, minlength=len(lower))),
        np.argsort(slot_row, kind="stable").astype(np.int32),
        lower,
        upper,
        group,
        starts_of(np.bincount(group[group >= 0], minlength=len(quota))),
        quota,
        column,
        cell,
    )
    return Neighbourhood(
        terms, limits, linear.astype(float), land.row[long], n_columns, constants.astype(float)
    )


def _pairs(
    n: int, left: Ints, right: Ints, weight: Floats, has_rows: bool
) -> tuple[Ints, Indices, Floats, Floats]:
    keys, inverse = np.unique(np.concatenate((left * n + right, right * n + left)), return_inverse=True)
    weight = np.bincount(inverse, np.tile(weight, 2), len(keys)).astype(float)
    matrix = np.zeros(n * n if has_rows and n <= _MOST_MATRIX_VARIABLES else 0)
    if len(matrix):
        matrix[keys] = weight
    return starts_of(np.bincount(keys // n, minlength=n)), (keys % n).astype(np.int32), weight, matrix


def _groups(land: Landscape) -> tuple[Ints, Ints, Ints, Bools]:
    """Each variable's group, the quotas, each variable's column, and the rows that the groups stand for.

    Groups are disjoint rows ``sum(x) = k``. Columns are disjoint rows that allow one variable at
    most, all of whose variables lie in groups with a quota of 1.
    """
    exact = (
        count
        for count in (*land.choices.across, *land.counts)
        if 0 < count.low == count.high < len(count.members)
    )
    groups, (group, column) = disjoint(exact), np.full((2, len(land.nodes)), -1, np.int64)
    for number, count in enumerate(groups):
        group[list(count.members)] = number
    quota = np.array([count.high for count in groups], np.int64)
    single, rows = (np.append(quota, 0)[group] == 1).tolist(), {count.row for count in groups}
    crossing = (c for c in (*land.choices.down, *land.counts) if c.high == 1 and c.row not in rows)
    columns = disjoint(count for count in crossing if all(single[v] for v in count.members))
    for number, count in enumerate(columns[: _MOST_CELLS // max(len(groups), 1)]):
        column[list(count.members)] = number
    return group, quota, column, np.isin(land.place, list(rows))
