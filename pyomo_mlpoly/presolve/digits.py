"""Writing integers, gates and partial products as polynomials in binaries."""

from __future__ import annotations

from itertools import chain

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, gather, owners, starts_of
from pyomo_mlpoly.core.digits import bit_values, bit_weights
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, columns_of, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import EXACT, settled_sums
from pyomo_mlpoly.presolve.substitution import distinct_products

_Terms = list[tuple[tuple[int, ...], float]]

# Chained products were chained because they are large: past this, they are left so.
_MOST_TERMS = 1_000_000
# Unless binaries are required, a wider integer that has no bits yet is left to branch and cut.
_WIDEST_BY_CHOICE = 2**12
_WIDEST = 2**30
# A weight that is no whole number keeps about seven places when a constant of this size cancels it.
_LARGEST_SHIFT = 1e8


class InBits:
    """The same problem without bounded integers and derived nodes, and the ways there and back."""

    def __init__(self, original: Problem, links: dict[int, int], fresh: Bools) -> None:
        self._original = original
        gone = fresh.copy()
        gone[[*links, *(item.column for item in original.derived)]] = True
        self._kept = np.flatnonzero(~gone)
        self._place = np.cumsum(~gone) - 1
        self._links = links
        self._fresh = {
            node: bit_weights(int(original.upper[node] - original.lower[node]))
            for node in np.flatnonzero(fresh).tolist()
        }
        self._polynomials: dict[int, _Terms] = {}

    def expand(self) -> bool:
        """Find the polynomial of each node that goes, and say whether they are small enough."""
        original, rows, polynomials = self._original, self._original.rows, self._polynomials
        count = len(self._kept)
        for node, weights in self._fresh.items():
            bits: _Terms = [((count + place,), float(weight)) for place, weight in enumerate(weights)]
            polynomials[node], count = [((), original.lower[node]), *bits], count + len(bits)
        for node, row in self._links.items():
            entries = slice(rows.starts[row], rows.starts[row + 1])
            terms = dict(zip(rows.columns[entries].tolist(), rows.values[entries].tolist(), strict=True))
            pivot = terms.pop(node)
            bits = [(term, -a * w / pivot) for other, a in terms.items() for term, w in self._terms(other)]
            polynomials[node] = [((), rows.upper[row] / pivot), *bits]
        size = 0
        for item in original.derived:
            if isinstance(item, Gate):
                ((switch, _),) = self._terms(item.switch)
                parts = [(tuple(sorted({*switch, *term})), w) for term, w in self._terms(item.factor)]
            else:
                pairs = zip(item.parts, item.weights, strict=True)
                parts = [((), item.constant), *((t, a * w) for p, a in pairs for t, w in self._terms(p))]
            polynomials[item.column] = parts
            if (size := size + len(parts)) > _MOST_TERMS:
                return False
        return True

    def _terms(self, column: int) -> _Terms:
        graph = self._original.graph
        if column in self._polynomials:
            return self._polynomials[column]
        edge = column - graph.n_nodes
        nodes = graph.nodes[graph.starts[edge] : graph.starts[edge + 1]] if edge >= 0 else [column]
        return [(tuple(self._place[nodes].tolist()), 1.0)]

    def problem(self) -> Problem | None:
        """None where floats could not carry its numbers."""
        original, graph = self._original, self._original.graph
        count = len(self._kept) + sum(map(len, self._fresh.values()))
        stays = np.ones(graph.n_columns, bool)
        stays[list(self._polynomials)] = False
        starts, members = graph.members()
        packed, entries = gather(starts, np.flatnonzero(stays))
        more = [(node, term, w) for node, terms in self._polynomials.items() for term, w in terms if w]
        lengths = np.array([len(term) for _, term, _ in more], np.int64)
        nodes = np.fromiter(chain.from_iterable(term for _, term, _ in more), np.int64)
        new, column = distinct_products(
            count,
            starts_of(np.concatenate((np.diff(packed), lengths))),
            np.concatenate((self._place[members[entries]], nodes)),
        )
        # Line j is the old column j in the new columns, with the constant as a last column.
        table = Rows.from_entries(
            np.concatenate((np.flatnonzero(stays), np.array([node for node, _, _ in more], np.int64))),
            np.where(column < 0, new.n_columns, column),
            np.concatenate((np.ones(len(packed) - 1), [weight for _, _, weight in more])),
            np.zeros(graph.n_columns),
            0,
        )
        old = Rows.stack(self._objective(), self._rows())
        taken = table.take(old.columns)
        line, values = (
            owners(old.starts)[owners(taken.starts)],
            taken.values * old.values[owners(taken.starts)],
        )
        is_shift, is_new = taken.columns == new.n_columns, ~stays[old.columns][owners(taken.starts)]
        is_inexact = sums(line, values % 1, len(old)) > 0
        shifts = sums(line, np.abs(values) * is_shift, len(old))
        if (sums(line, np.abs(values) * is_new, len(old)) > EXACT).any() or (
            shifts[is_inexact] > _LARGEST_SHIFT
        ).any():
            return None
        constants = Rows.from_entries(
            line[is_shift], np.zeros(is_shift.sum()), values[is_shift], old.lower, old.upper
        )
        lower, upper = constants.limits_less(np.ones(1))
        rows = Rows.from_entries(line[~is_shift], taken.columns[~is_shift], values[~is_shift], lower, upper)
        is_cost = (line == 0) & ~is_shift
        extra = count - len(self._kept)
        return Problem(
            new,
            settled_sums(taken.columns[is_cost], values[is_cost], new.n_columns),
            0.0 - float(upper[0]),
            np.concatenate((original.lower[self._kept], np.zeros(extra))),
            np.concatenate((original.upper[self._kept], np.ones(extra))),
            np.concatenate((original.integer[self._kept], np.ones(extra, bool))),
            rows.take(np.arange(1, len(rows))),
            self._place[original.complements],
        )

    def _objective(self) -> Rows:
        (columns,) = np.nonzero(self._original.cost)
        limit = np.array([-self._original.offset])
        return Rows(starts_of([len(columns)]), columns, self._original.cost[columns], limit, limit)

    def _rows(self) -> Rows:
        """The rows but for the links, and the bounds of linked nodes whose bits could pass them."""
        original = self._original
        others = np.ones(len(original.rows), bool)
        others[list(self._links.values())] = False
        narrowed = []
        for node in self._links:
            terms = self._polynomials[node]
            least, most = (sum(pick(w, 0) if term else w for term, w in terms) for pick in (min, max))
            if original.lower[node] > least or original.upper[node] < most:
                narrowed.append(node)
        nodes = np.array(narrowed, np.int64)
        bounds = Rows(
            np.arange(len(nodes) + 1),
            nodes,
            np.ones(len(nodes)),
            original.lower[nodes],
            original.upper[nodes],
        )
        return Rows.stack(original.rows.take(others), bounds)

    def project(self, point: Floats) -> Floats:
        bits = (bit_values(point[node] - self._original.lower[node], w) for node, w in self._fresh.items())
        return np.concatenate((point[self._kept], list(chain.from_iterable(bits))))

    def restore(self, point: Floats) -> Floats:
        nodes = np.zeros(self._original.graph.n_nodes)
        nodes[self._kept] = point[: len(self._kept)]
        for node in (*self._fresh, *self._links):
            nodes[node] = sum(w * point[term[0]] if term else w for term, w in self._polynomials[node])
        return self._original.complete(nodes)


def in_bits(problem: Problem, *, required: bool) -> tuple[Problem, InBits] | None:
    """The problem with its bounded integers in bits, if no continuous variable multiplies a binary.

    One that an equation gives in terms of the integers goes too. Unless binaries are
    ``required``, all that is done only where some integer has bits already, and where little but
    binaries will be left.
    """
    is_general = problem.integer & ~binary_nodes(problem)
    if not (is_general.any() or (required and problem.derived)) or (problem.lower > problem.upper).any():
        return None
    links = links_of(problem, is_general)
    is_linked, is_derived = np.zeros((2, problem.graph.n_nodes), bool)
    is_linked[list(links)] = is_derived[[item.column for item in problem.derived]] = True
    fresh = (
        is_general
        & ~is_linked
        & (problem.upper - problem.lower < (_WIDEST if required else _WIDEST_BY_CHOICE))
    )
    is_left = ~(binary_nodes(problem) | is_linked | fresh | is_derived)
    is_read = np.zeros(problem.graph.n_columns, bool)
    is_read[[column for item in problem.derived for column in columns_of(item)[1:]]] = True
    is_read = is_read[: len(is_left)]
    defined = _definitions(problem, is_left & is_read, ~is_left & ~is_derived)
    is_left[list(defined)] = False
    if (is_left & is_read).any():
        return None
    # A variable in one row at most is an epigraph's or a slack, which presolve removes.
    holders = np.bincount(problem.rows.columns, minlength=problem.graph.n_columns)[: len(is_left)]
    if not required and (not links or (holders[is_left] > 1).any()):
        return None
    mapping = InBits(problem, links | defined, fresh)
    binary = mapping.problem() if mapping.expand() else None
    return None if binary is None else (binary, mapping)


def _definitions(problem: Problem, wanted: Bools, is_known: Bools) -> dict[int, int]:
    """The equation, if any, in which each wanted continuous node is the only one that is not known."""
    rows, nothing = problem.rows, np.zeros(problem.graph.n_edges, bool)
    masks = wanted & ~problem.integer, is_known
    own, known = (np.concatenate((mask, nothing))[rows.columns] for mask in masks)
    line = owners(rows.starts)
    is_candidate = (rows.lower == rows.upper) & (sums(line, ~known, len(rows)) == 1)
    entries = np.flatnonzero(own & is_candidate[line])[::-1]
    return dict(zip(rows.columns[entries].tolist(), line[entries].tolist(), strict=True))


def links_of(problem: Problem, is_general: Bools) -> dict[int, int]:
    """The row, if any, that equates each integer to a constant plus binaries with ``bit_weights``."""
    rows, nothing = problem.rows, np.zeros(problem.graph.n_edges, bool)
    general, binary = (
        np.concatenate((mask, nothing))[rows.columns] for mask in (is_general, binary_nodes(problem))
    )
    line = owners(rows.starts)
    is_candidate = (rows.lower == rows.upper) & (rows.upper == np.round(rows.upper))
    is_candidate &= (sums(line, ~binary, len(rows)) == 1) & (sums(line, binary, len(rows)) > 0)
    links: dict[int, int] = {}
    for entry in np.flatnonzero(general & is_candidate[line] & (np.abs(rows.values) == 1)).tolist():
        entries = slice(rows.starts[line[entry]], rows.starts[line[entry] + 1])
        weights = (-rows.values[entry] * rows.values[entries][binary[entries]]).tolist()
        if min(weights) > 0 and sorted(weights) == sorted(bit_weights(int(sum(weights)))):
            links.setdefault(int(rows.columns[entry]), int(line[entry]))
    return links
