"""The binaries as groups, each of which takes exactly one of its labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners, starts_of
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.structure.choices import choices_of
from pyomo_mlpoly.structure.conflicts import MOST_DENSE
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.once import once
from pyomo_mlpoly.structure.quadratic import quadratic_of
from pyomo_mlpoly.structure.rows import linear_rows


@dataclass(frozen=True, eq=False)
class Labels:
    """Group g has the labels from ``starts[g]`` up to ``starts[g + 1]``.

    Label a sets ``variable[a]`` to 1 and the group's other variables to 0, or all to 0 if that is -1.
    ``of_variable`` is the inverse. ``rows`` are those of ``linear_rows`` that the groups do not express.
    """

    starts: Ints
    variable: Ints
    of_variable: Ints
    rows: Rows

    @property
    def group(self) -> Ints:
        return owners(self.starts)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def values(self, chosen: Ints) -> Floats:
        """The variables, if these labels are taken."""
        values = np.zeros(len(self.of_variable) + 1)
        values[self.variable[chosen]] = 1
        return values[:-1]


@once
def labels_of(problem: Problem) -> Labels:
    """Each disjoint choice of one is a group, and each other variable is a group of two labels."""
    counts, rows, n = choices_of(problem).across, linear_rows(problem).rows, literals_of(problem).n
    groups = [[-1] * (1 - count.low) + list(count.members) for count in counts]
    taken = {variable for count in counts for variable in count.members}
    groups += [[-1, variable] for variable in range(n) if variable not in taken]
    variable = np.array([variable for group in groups for variable in group], np.int64)
    of_variable = np.argsort(variable, kind="stable")[len(variable) - n :].astype(np.int64)
    others = rows.take(~np.isin(np.arange(len(rows)), [count.row for count in counts]))
    return Labels(
        starts_of(np.array([len(group) for group in groups], np.int64)), variable, of_variable, others
    )


@dataclass(frozen=True, eq=False)
class Partition:
    """``variable[g, p]`` puts group g in part p. Two groups cost ``together`` in one part, else ``apart``."""

    variable: Ints
    together: Floats
    apart: Floats


@once
def partition_of(problem: Problem) -> Partition | None:
    """The groups as members of three parts or more, if the products ask only who shares a part."""
    labels, form = labels_of(problem), quadratic_of(problem)
    count, parts = len(labels.sizes), int(labels.sizes.max(initial=0))
    if (
        parts < 3
        or count < 2
        or count * parts != form.literals.n
        or (labels.variable < 0).any()
        or count * parts > MOST_DENSE
    ):
        return None
    variable, matrix = labels.variable.reshape(count, parts).copy(), form.matrix()
    is_joined = (
        matrix[np.ix_(labels.variable, labels.variable)].reshape(count, parts, count, parts).std(axis=(1, 3))
        > 0
    )
    is_placed = np.zeros(count, bool)
    for _ in range(count):  # the labels of each group are put in the order of a neighbour's
        reached = is_joined[is_placed].any(axis=0) & ~is_placed
        group = int(np.argmax(reached if reached.any() else ~is_placed))
        if reached.any():
            table = matrix[np.ix_(variable[np.argmax(is_joined[group] & is_placed)], variable[group])]
            order = np.argmax(np.abs(table - np.median(table)), axis=1)
            if len(set(order.tolist())) < parts:
                return None
            variable[group] = variable[group][order]
        is_placed[group] = True
    tables = matrix[variable[:, None, :, None], variable[None, :, None, :]]
    tables[np.arange(count), np.arange(count)] = 0
    together, apart = tables[:, :, 0, 0], tables[:, :, 0, 1]
    is_exact = (
        tables == np.where(np.eye(parts, dtype=bool), together[..., None, None], apart[..., None, None])
    ).all()
    return Partition(variable, together.copy(), apart.copy()) if is_exact and is_joined.any() else None
