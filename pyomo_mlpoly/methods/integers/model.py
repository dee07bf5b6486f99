"""A problem as rows and products of two variables, with the products of bits put back together."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, owners, starts_of
from pyomo_mlpoly.core.gates import Gate, Total, total_rows
from pyomo_mlpoly.core.precision import whole_columns
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, column_bounds, node_bounds, rows_within, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.integers.kernels import Model
from pyomo_mlpoly.presolve.digits import links_of


class Written(NamedTuple):
    """The variables begin with the problem's columns. The last row is the objective without its offset."""

    model: Model
    limits: Floats
    lower: Floats
    upper: Floats
    blame: Floats


class _Variables:
    """The problem's columns, and a new variable for each number and each product that is asked for."""

    def __init__(self, problem: Problem) -> None:
        lower, upper = column_bounds(problem.graph, *node_bounds(problem))
        self.lower, self.upper, self.whole = lower.tolist(), upper.tolist(), whole_columns(problem).tolist()
        self.products: list[tuple[int, int, int]] = []
        self.ties: list[tuple[int, int, int, float]] = []
        self._known: dict[tuple[int, int], int] = {}
        self._squares: dict[tuple[int, int, float], int] = {}

    def new(self, low: float, high: float, whole: bool) -> int:
        self.lower.append(low)
        self.upper.append(high)
        self.whole.append(whole)
        return len(self.whole) - 1

    def product(self, a: int, b: int) -> int:
        if (a, b) not in self._known:
            ends = self.upper[a] * self.lower[b], self.upper[a] * self.upper[b]
            self._known[a, b] = self.new(
                min(ends[0], 0) * (1 + 1e-12), max(ends[1], 0) * (1 + 1e-12), self.whole[b]
            )
            self.products.append((self._known[a, b], a, b))
        return self._known[a, b]

    def square_of_sum(self, a: int, b: int, sign: float) -> int:
        """``(a + sign * b) ** 2``, for two numbers. A line of ``ties`` holds the sum, a, b and the sign."""
        if (a, b, sign) not in self._squares:
            total = self.new(min(sign, 0) * self.upper[b], self.upper[a] + max(sign, 0) * self.upper[b], True)
            self._squares[a, b, sign] = self.new(
                0.0, (self.upper[a] + self.upper[b]) ** 2 * (1 + 1e-12), True
            )
            self.products.append((self._squares[a, b, sign], total, total))
            self.ties.append((total, a, b, sign))
        return self._squares[a, b, sign]


def written(problem: Problem) -> Written:
    graph, variables, (priced,) = problem.graph, _Variables(problem), np.nonzero(problem.cost)
    numbers, bits, ties = _numbers(problem, variables)
    factors: dict[int, tuple[int, ...]] = {
        item.column: (item.switch, item.factor) for item in problem.derived if isinstance(item, Gate)
    }
    gates, starts, nodes = set(factors), graph.starts.tolist(), graph.nodes.tolist()
    factors |= {graph.n_nodes + e: tuple(nodes[starts[e] : starts[e + 1]]) for e in range(graph.n_edges)}

    objective = Rows(starts_of([len(priced)]), priced, problem.cost[priced], np.array([-np.inf]), np.zeros(1))
    # Continuous variables are solved for exactly, so only the other rows have a margin.
    margin = problem.rows.margins() * rows_within(
        problem.rows,
        np.array(variables.whole[: graph.n_columns])
        | (np.array(variables.lower) == variables.upper)[: graph.n_columns],
    )
    given = replace(problem.rows, lower=problem.rows.lower - margin, upper=problem.rows.upper + margin)
    totals = total_rows([item for item in problem.derived if isinstance(item, Total)])
    sides = Rows.stack(Rows.stack(given, problem.complement_rows(), totals).sides()[0], objective)
    sides = _regrouped(sides, factors, numbers, bits, variables)
    table = np.array(variables.ties).reshape(-1, 4)
    weights = np.column_stack((-np.ones(len(table)), np.ones(len(table)), table[:, 3]))
    added = Rows.from_entries(
        np.repeat(np.arange(len(table)), 3), table[:, :3].ravel(), weights.ravel(), 0, np.zeros(len(table))
    )
    sides = Rows.stack(Rows.stack(ties, added).sides()[0], sides)

    needed = set(sides.columns.tolist()) | {factor for _, *pair in variables.products for factor in pair}
    for column in [*sorted(gates, reverse=True), *(column for column in factors if column not in gates)]:
        if column in needed:
            first, *others = factors[column]
            needed.update(factors[column])
            for other in others[:-1]:
                first = variables.product(first, other)
            variables.products.append((column, first, others[-1]))
    return _assembled(problem, sides, variables, [*bits])


def _numbers(
    problem: Problem, variables: _Variables
) -> tuple[dict[int, dict[int, float]], dict[int, int], Rows]:
    """A variable for each integer's distance from its least value, with its bits' weights; each bit's number;
    and the rows that tie the numbers to their integers.
    """
    rows, numbers, bits, pairs, shifts = problem.rows, {}, dict[int, int](), [], []
    for node, row in links_of(problem, problem.integer & ~binary_nodes(problem)).items():
        entries = slice(rows.starts[row], rows.starts[row + 1])
        terms = dict(zip(rows.columns[entries].tolist(), rows.values[entries].tolist(), strict=True))
        pivot = terms.pop(node)
        if max(terms) < problem.graph.n_nodes and bits.keys().isdisjoint(terms):
            number = variables.new(0.0, -pivot * sum(terms.values()), True)
            numbers[number] = {bit: -pivot * weight for bit, weight in terms.items()}
            bits |= dict.fromkeys(terms, number)
            pairs += [node, number]
            shifts.append(pivot * rows.upper[row])
    count = len(shifts)
    return (
        numbers,
        bits,
        Rows.from_entries(np.repeat(np.arange(count), 2), pairs, [1.0, -1.0] * count, shifts, shifts),
    )


def _regrouped(
    sides: Rows,
    factors: dict[int, tuple[int, ...]],
    numbers: dict[int, dict[int, float]],
    bits: dict[int, int],
    variables: _Variables,
) -> Rows:
    """The same rows, where the terms that make up a multiple of a product of two numbers are that product."""
    if not numbers:
        return sides
    starts, columns, values = sides.starts.tolist(), sides.columns.tolist(), sides.values.tolist()
    entries: list[tuple[int, int, float]] = []
    for row in range(len(sides)):
        terms = dict(
            zip(columns[starts[row] : starts[row + 1]], values[starts[row] : starts[row + 1]], strict=True)
        )
        groups = defaultdict[tuple[int, int], dict[int, float]](dict)
        for column in terms:
            if len(pair := factors.get(column, ())) == 2 and (pair[0] in bits or pair[1] in bits):
                a, b = (bits.get(factor, factor) for factor in pair)
                weights = [numbers[bits[factor]][factor] if factor in bits else 1.0 for factor in pair]
                groups[(a, b) if b not in numbers or (a in numbers and a < b) else (b, a)][column] = (
                    weights[0] * weights[1] * (1 + (a == b))
                )
        products: dict[tuple[int, int], float] = {}
        for (a, b), group in groups.items():
            size, other_size = len(numbers[a]), len(numbers.get(b, "1"))
            multiple = _multiple(terms, group)
            if (
                multiple
                and len(group) == (size * (size - 1) // 2 if a == b else size * other_size)
                and variables.upper[a] * max(-variables.lower[b], variables.upper[b]) < 1e15
            ):
                for column in group:
                    del terms[column]
                for bit, weight in numbers[a].items() if a == b else ():
                    terms[bit] = terms.get(bit, 0.0) - multiple * weight * weight
                products[a, b] = multiple
        terms |= _with_squares(products, variables)
        for number in {bits[column] for column in terms if column in bits}:
            is_link = (
                any(column not in numbers[number] for column in terms)
                and len(terms) == len(numbers[number]) + 1
            )
            if not is_link and (multiple := _multiple(terms, numbers[number])):
                terms = {column: value for column, value in terms.items() if bits.get(column) != number} | {
                    number: multiple
                }
        entries += [(row, column, value) for column, value in terms.items()]
    table = np.array(entries).reshape(-1, 3)
    return Rows.from_entries(table[:, 0], table[:, 1], table[:, 2], sides.lower, sides.upper)


def _with_squares(products: dict[tuple[int, int], float], variables: _Variables) -> dict[int, float]:
    """The products as terms. A square of a sum or difference stays one, since its range is far narrower."""
    terms = {}
    for (a, b), weight in products.items():
        own, other = products.get((a, a), 0.0), products.get((b, b), 0.0)
        if a != b and own * other > 0 and min(abs(own), abs(other)) >= abs(weight) / 2:
            half = math.copysign(weight / 2, own)
            terms[variables.square_of_sum(a, b, weight / (2 * half))] = half
            products[a, b], products[a, a], products[b, b] = 0.0, own - half, other - half
    return terms | {variables.product(*pair): weight for pair, weight in products.items() if weight}


def _multiple(terms: dict[int, float], weights: dict[int, float]) -> float:
    """The number that these terms are of these weights, exactly, or else 0. It has few digits."""
    multiple = next(terms.get(column, 0.0) / weight for column, weight in weights.items())
    is_short = float(np.float32(multiple)) == multiple if abs(multiple) < 1e30 else False
    return (
        multiple
        if is_short and all(terms.get(column) == multiple * weight for column, weight in weights.items())
        else 0.0
    )


def _assembled(problem: Problem, sides: Rows, variables: _Variables, bits: list[int]) -> Written:
    count, products = len(variables.whole), np.array(variables.products, np.int64).reshape(-1, 3)
    held = np.concatenate((sides.columns, products.ravel()))
    holders = np.concatenate((owners(sides.starts), len(sides) + np.arange(products.size) // 3))
    is_decision, is_bit = problem.integer.copy(), np.isin(np.arange(problem.graph.n_nodes), bits)
    is_decision[[item.column for item in problem.derived]] = False
    first, last = np.flatnonzero(is_decision & ~is_bit), np.flatnonzero(is_bit)
    cost = np.zeros(count)
    cost[: len(problem.cost)] = problem.cost
    model = Model(
        sides.starts,
        sides.columns,
        sides.values,
        4 * sides.rounding(),
        products,
        starts_of(np.bincount(held, minlength=count)),
        holders[np.argsort(held, kind="stable")].astype(np.int64),
        np.array(variables.whole, bool),
        np.concatenate((first, last)).astype(np.int64),
        np.arange(len(first) + len(last)) >= len(first),
        cost < 0,
    )
    blame = (
        1 + sums(held, np.ones(len(held)), count) + 1e3 * np.abs(cost) / (np.abs(cost).max(initial=0) or 1)
    )
    return Written(
        model, sides.upper, np.array(variables.lower, float), np.array(variables.upper, float), blame
    )
