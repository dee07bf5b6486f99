"""The pairs of literals that cannot both be true.

Literal ``2 i`` is variable i, ``2 i + 1`` its complement.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_columns, column_bounds, sums, term_ranges
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.structure.literals import Literals, literals_of
from pyomo_mlpoly.structure.once import once
from pyomo_mlpoly.structure.propagation import Propagator
from pyomo_mlpoly.structure.rows import plain_rows, sides_of

MOST_DENSE = 2500
"""Up to this many variables the conflicts fit a full matrix, of 25 MB."""
# Pairs of entries that one step may hold in memory.
_MOST_PAIRS = 10_000_000
# The counted work that probing may take.
_PROBING_WORK = 0.3


@dataclass(frozen=True, eq=False)
class Conflicts:
    """No two literals of a *clique* are true together. Clique c is ``members[starts[c]:starts[c + 1]]``.

    It follows from the rows ``reasons[c]`` of ``plain_rows``, which are one row twice, two rows, or -1 if
    probing found it, which may rest on any row.
    """

    literals: Literals
    starts: Ints
    members: Ints
    reasons: Ints

    def __len__(self) -> int:
        return len(self.reasons)

    @cached_property
    def matrix(self) -> Bools:
        """Whether each two literals are in conflict. For at most ``MOST_DENSE`` variables."""
        matrix, lengths = np.zeros((2 * self.literals.n,) * 2, bool), np.diff(self.starts)
        first = self.starts[:-1][lengths == 2]
        matrix[self.members[first], self.members[first + 1]] = True
        matrix |= matrix.T
        for clique in np.flatnonzero(lengths > 2).tolist():
            members = self.members[self.starts[clique] : self.starts[clique + 1]]
            matrix[np.ix_(members, members)] = True
        np.fill_diagonal(matrix, False)
        return matrix

    def with_pairs(self, pairs: Ints, reasons: Ints) -> Conflicts:
        """These conflicts, and one more for each line of two literals."""
        starts = np.concatenate((self.starts, self.starts[-1] + 2 * np.arange(1, len(pairs) + 1)))
        members = np.concatenate((self.members, pairs.ravel()))
        return Conflicts(self.literals, starts, members, np.concatenate((self.reasons, reasons)))


@once
def _loads(problem: Problem) -> tuple[Rows, Ints, Ints]:
    """What each literal takes of each side's room by being true, as rows whose columns are literals.

    The heaviest literal of a row comes first. With them come each row's two reasons, and a line of two
    literals and two reasons for each product of two that outweighs a side's room by itself.
    """
    literals, (sides, origin) = literals_of(problem), sides_of(problem)
    summed, partners = _cancelling_sums(sides, binary_columns(problem))
    sides, reasons = Rows.stack(sides, summed), np.concatenate((np.tile(origin, (2, 1)).T, origin[partners]))
    graph, row, column, sizes = problem.graph, owners(sides.starts), sides.columns, np.abs(sides.values)
    low, high = column_bounds(graph, problem.lower, problem.upper)
    room = sides.upper - sums(row, term_ranges(sides.values, low[column], high[column])[0], len(sides))

    code = np.concatenate((literals.code, np.full(graph.n_edges, -1)))[column]
    (entries,) = np.nonzero((code >= 0) & (sums(row, sizes * (code >= 0), len(sides)) > room)[row])
    entries = entries[np.lexsort((-sizes[entries], row[entries]))]
    starts = starts_of(np.bincount(row[entries], minlength=len(sides)))
    loads = Rows(starts, code[entries] ^ (sides.values[entries] < 0), sizes[entries], sides.lower, room)

    is_pair = np.concatenate((np.zeros(graph.n_nodes, bool), graph.sizes == 2))[column]
    (entries,) = np.nonzero(is_pair & (sides.values > room[row]) & (low[column] == 0))
    pairs = literals.code[graph.take(column[entries] - graph.n_nodes).nodes].reshape(-1, 2)
    return loads, reasons, np.hstack((pairs, reasons[row[entries]]))[(pairs >= 0).all(axis=1)]


@once
def conflicts_of(problem: Problem) -> Conflicts:
    """The conflicts that one row shows, or two rows whose continuous and integer terms cancel."""
    loads, reasons, products = _loads(problem)
    row, literal, load, room = owners(loads.starts), loads.columns, loads.values, loads.upper
    is_heavy = 2 * load > room[row]
    count = np.bincount(row[is_heavy], minlength=len(room))
    starts, members = starts_of(count[count > 1]), literal[is_heavy & (count[row] > 1)]
    cliques = Conflicts(literals_of(problem), starts, members, reasons[count > 1])
    first = loads.starts[row]
    (light,) = np.nonzero(~is_heavy & (load + load[first] > room[row]))
    light = light[np.cumsum(count[row[light]]) <= _MOST_PAIRS]
    packed = starts_of(count[row[light]])
    own = light[owners(packed)]
    other = first[own] + np.arange(len(own)) - packed[owners(packed)]
    clash = load[own] + load[other] > room[row[own]]
    pairs = np.column_stack((literal[own[clash]], literal[other[clash]]))
    return cliques.with_pairs(pairs, reasons[row[own[clash]]]).with_pairs(products[:, :2], products[:, 2:])


def zero_products(
    problem: Problem, graph: Hypergraph, conflicts: Conflicts | None = None
) -> tuple[Bools, Ints]:
    """The edges of a hypergraph on the problem's nodes that are 0 at every solution, and the reasons.

    Such an edge has two factors in conflict, or its factors together overload a row.
    """
    conflicts, (loads, reasons, _) = conflicts or conflicts_of(problem), _loads(problem)
    code, ones = conflicts.literals.code[graph.nodes], np.ones(len(conflicts))
    by_edge = np.sort(np.where(code >= 0, owners(graph.starts) * (2 * conflicts.literals.n) + code, -1))
    zero, used = np.zeros(graph.n_edges, bool), []
    zero[by_edge[1:][by_edge[1:] ^ 1 == by_edge[:-1]] // max(2 * conflicts.literals.n, 1)] = True
    open_edges = np.ones(graph.n_edges, bool)
    # The matrix spares the search the pairs without a conflict.
    if len(conflicts) and conflicts.literals.n <= MOST_DENSE:
        (pairs,) = np.nonzero(graph.sizes == 2)
        open_edges[pairs] = conflicts.matrix[code[graph.starts[pairs]], code[graph.starts[pairs] + 1]]
    cliques = Rows(conflicts.starts, conflicts.members, np.ones(len(conflicts.members)), -ones, ones)
    for limits, why, is_fit in (
        (cliques, conflicts.reasons, graph.sizes > 1),
        (loads, reasons, graph.sizes != 2),
    ):
        (edges,) = np.nonzero(open_edges & ~zero & is_fit)
        edge, row = _overloads(graph.take(edges), conflicts.literals, limits)
        zero[edges[edge]] = True
        used.append(why[row].ravel())
    return zero, np.unique(np.concatenate(used))


def rows_behind(problem: Problem, reasons: Ints) -> Ints:
    """The problem's own rows that these reasons stand for. What probing found rests on all of them."""
    return np.flatnonzero(np.isin(plain_rows(problem).place, reasons) | (reasons < 0).any())


def _overloads(graph: Hypergraph, literals: Literals, loads: Rows) -> tuple[Ints, Ints]:
    """The edges whose factors together take more than some row's room, and the first such row of each."""
    code, starts = literals.code[graph.nodes], starts_of(np.bincount(loads.columns, minlength=2 * literals.n))
    # Two complements of one variable are one literal, whose load counts once.
    width = max(2 * literals.n, 1)
    edge, code = np.divmod(np.unique((owners(graph.starts) * width + code)[code >= 0]), width)
    is_affordable = np.cumsum(np.diff(starts)[code]) <= _MOST_PAIRS
    packed, places = gather(starts, code[is_affordable])
    entries = np.argsort(loads.columns, kind="stable")[places]
    keys, slot = np.unique(
        edge[owners(packed)] * len(loads) + owners(loads.starts)[entries], return_inverse=True
    )
    edge, row = np.divmod(keys, max(len(loads), 1))
    (over,) = np.nonzero(sums(slot, loads.values[entries], len(keys)) > loads.upper[row])
    first = over[np.unique(edge[over], return_index=True)[1]]
    return edge[first], row[first]


def _cancelling_sums(sides: Rows, binary: Bools) -> tuple[Rows, Ints]:
    """The sums of two sides in which all but binaries cancel, and the two sides of each.

    The ordering rows of a tour are such a pair, and so are the two big-M rows of a disjunction.
    """
    row, is_other = owners(sides.starts), ~binary[sides.columns]
    (mixed,) = np.nonzero((sums(row, is_other, len(sides)) > 0) & (sums(row, ~is_other, len(sides)) > 0))
    if not len(mixed):
        return Rows.empty(), np.zeros((0, 2), np.int64)
    taken = sides.take(mixed)
    line, is_other = owners(taken.starts), ~binary[taken.columns]
    others = Rows.from_entries(
        line[is_other], taken.columns[is_other], taken.values[is_other], taken.lower, 0
    )
    unit, sign = others.largest(), np.sign(others.values[others.starts[:-1]])
    kind = replace(others, values=others.values / (unit * sign)[owners(others.starts)]).merged()[1]
    (rising,), (falling,) = np.nonzero(sign > 0), np.nonzero(sign < 0)
    falling = falling[np.argsort(kind[falling], kind="stable")]
    starts, length = starts_of(np.bincount(kind[falling], minlength=len(kind))), np.diff(taken.starts).max()
    rising = rising[np.cumsum(np.diff(starts)[kind[rising]]) * length <= _MOST_PAIRS // 10]
    packed, places = gather(starts, kind[rising])
    pairs = np.column_stack((rising[owners(packed)], falling[places]))

    scaled = replace(taken, values=taken.values * ~is_other / unit[line], upper=taken.upper / unit)
    both = scaled.take(pairs.ravel())
    limits = (both.upper + both.rounding() * np.abs(both.upper)).reshape(-1, 2).sum(axis=1)
    summed = Rows.from_entries(owners(both.starts) // 2, both.columns, both.values, -np.inf, limits)
    return summed, mixed[pairs]


@once
def probed_conflicts(problem: Problem) -> Conflicts:
    """``conflicts_of``, and what propagation finds after setting each variable to 1, while that is cheap.

    That follows chains of rows, through continuous variables and through products.
    """
    direct, literals, plain = conflicts_of(problem), literals_of(problem), plain_rows(problem)
    rows, n_nodes = plain.rows, problem.graph.n_nodes
    is_other = (rows.values != 1) | (rows.columns >= n_nodes)
    if literals.n > MOST_DENSE or not (is_other.any() or (rows.upper != 1).any()):
        return direct  # choices of one imply little beyond themselves
    # Only the products in rows can pass anything on.
    (edges,) = np.nonzero(np.bincount(rows.columns, minlength=problem.graph.n_columns)[n_nodes:])
    column = np.arange(problem.graph.n_columns)
    column[n_nodes + edges] = n_nodes + np.arange(len(edges))
    graph, rows = problem.graph.take(edges), replace(rows, columns=column[rows.columns])
    propagator = Propagator.of(
        Problem(
            graph,
            np.zeros(graph.n_columns),
            0.0,
            problem.lower,
            problem.upper,
            problem.integer,
            rows,
            problem.complements,
        )
    )
    found = np.zeros_like(direct.matrix)
    for variable, node in enumerate(literals.nodes.tolist()):
        if propagator.work > _PROBING_WORK:
            break
        lower = problem.lower.copy()
        lower[node] = 1
        try:
            lower, upper = propagator.tighten(lower, problem.upper)
        except Infeasible:
            lower, upper = problem.lower, np.zeros(n_nodes)
        found[2 * variable, ::2], found[2 * variable, 1::2] = (
            upper[literals.nodes] == 0,
            lower[literals.nodes] == 1,
        )
        found[2 * variable, 2 * variable : 2 * variable + 2] = False
    pairs = np.argwhere(np.triu((found | found.T) & ~direct.matrix)).astype(np.int64)
    return direct.with_pairs(pairs, np.full(pairs.shape, -1, np.int64))
