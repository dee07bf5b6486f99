"""Seeded quadratic problems, with every kind of linear row."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from tests.mixed_problems import STYLES
from tests.solving.models import total
from tests.support import binary_problem, enumerated_minimum

INF = math.inf


def cut_terms(edges):
    """The cost of each weighted edge whose ends differ."""
    terms = Counter()
    for u, v, weight in edges:
        terms.update({(u,): weight, (v,): weight, (min(u, v), max(u, v)): -2 * weight})
    return terms


def objective(rng, n, style, density):
    pairs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < density]
    weights = STYLES[style](rng, len(pairs) + n).tolist()
    if rng.random() < 0.5:
        return dict(cut_terms((*pair, weight) for pair, weight in zip(pairs, weights, strict=False)))
    return dict(zip([*pairs, *((v,) for v in range(n))], weights, strict=True))


def random_rows(rng, n):
    point, rows = rng.integers(2, size=n), []
    for kind in rng.choice(
        ["count", "knapsack", "equation", "conflict", "order", "product"], rng.integers(1, 4)
    ):
        nodes = np.sort(rng.choice(n, {"conflict": 3, "order": 3}.get(kind, rng.integers(4, n + 1)), False))
        weights = np.abs(STYLES[rng.choice(["whole", "decimal", "fractional", "tiny"])](rng, len(nodes)))
        weights = weights * rng.choice([1, 1, 1, -1], len(nodes))
        value, count = float(weights @ point[nodes]), int(point[nodes].sum()) + (rng.random() < 0.1)
        rows.append(
            {
                "count": (rng.choice([count, -INF]), total(nodes), count),
                "knapsack": (-INF, total(nodes, weights), value),
                "equation": (value, total(nodes, weights), value),
                "conflict": (-1, total(nodes, -1), INF),
                "order": (0, total(nodes[:3], [1, 1, -1]), 1),
                "product": (-INF, {tuple(nodes[:3].tolist()): 1, (0,): 1}, 1),
            }[kind]
        )
    return rows


def quadratic(seed, style="whole", n=11, density=0.7, rows=False):
    """Now and then a node is fixed, or complements another."""
    rng = np.random.default_rng(seed)
    problem = binary_problem(
        n, objective(rng, n, style, density) | {(): 3.0}, random_rows(rng, n) if rows else ()
    )
    if seed % 5 == 1:
        problem.lower[2] = problem.upper[2] = seed % 2
    return replace(problem, complements=np.array([[n - 1, 0]])) if seed % 5 == 2 else problem


def spin_minimum(problem):
    """The optimum of up to 22 binaries without rows, from a table of every point."""
    n = problem.graph.n_nodes
    table = np.zeros(1 << n)
    for nodes, cost in zip([*((v,) for v in range(n)), *problem.graph.edges()], problem.cost, strict=True):
        table[sum(1 << v for v in nodes)] = cost
    for v in range(n):
        halves = table.reshape(-1, 2, 1 << v)
        halves[:, 1] += halves[:, 0]
    return table.min() + problem.offset


def minimum(problem):
    """By enumeration, with each row scaled so that the tolerance suits tiny ones too."""
    rows, largest = problem.rows, np.maximum(problem.rows.largest(), 1e-300)
    values = rows.values / np.repeat(largest, np.diff(rows.starts))
    return enumerated_minimum(
        replace(
            problem, rows=replace(rows, values=values, lower=rows.lower / largest, upper=rows.upper / largest)
        )
    )
