"""Seeded problems in binaries with every feature that the search handles, and their exact optima."""

import importlib
import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pyomo_mlpoly.core.hypergraph import Hypergraph
from tests.support import binary_points, binary_problem, random_hypergraph

# How each style draws one coefficient.
STYLES = {
    "whole": lambda rng: float(rng.integers(-20, 21)),
    "large": lambda rng: float(rng.integers(-(10**12), 10**12)),
    "near 16 bits": lambda rng: float(rng.integers(-3000, 3000)),
    "near 64 bits": lambda rng: float(rng.integers(-9, 10) * 2 ** int(rng.choice([0, 54, 57]))),
    "decimal": lambda rng: rng.integers(-9, 10) / 10,
    "gaussian": lambda rng: rng.normal() * 10.0 ** rng.integers(-3, 3),
    "tiny": lambda rng: rng.normal() * 1e-300,
    "huge": lambda rng: rng.normal() * 1e300,
    "mixed": lambda rng: rng.integers(-3, 4) * float(rng.choice([1e-9, 1, 1e18])),
    "extreme": lambda rng: rng.integers(-3, 4) * float(rng.choice([5e-324, 0.1, 1e300])),
}


def random_problem(seed, style="whole", n=None, n_rows=None):
    """Products of literals, a few fixed nodes, and rows of any width with one or two sides."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(4, 10))
    negated = rng.choice(n, int(rng.integers(0, n)) * (seed % 2), replace=False)
    nodes = n + len(negated)

    def polynomial(count, rank, linear, draw):
        terms = random_hypergraph(rng, nodes, count, rank).edges()
        return {
            term: draw(rng) for term in terms + [(int(v),) for v in rng.choice(nodes, linear, replace=False)]
        }

    rows = []
    for _ in range(rng.integers(0, 4) if n_rows is None else n_rows):
        draw = STYLES[rng.choice(["whole", "decimal", "tiny", "near 64 bits"])]
        body = polynomial(int(rng.integers(0, 4)), 4, int(rng.integers(1, n + 1)), draw)
        level = sum(weight for term, weight in body.items() if rng.random() < 0.5 ** len(term))
        rows.append(
            [(-math.inf, body, level), (level, body, math.inf), (level, body, level)][rng.integers(5) % 3]
        )
    objective = polynomial(3 * n, int(rng.integers(2, 7)), n // 2, STYLES[style]) | {(): STYLES[style](rng)}
    problem = binary_problem(nodes, objective, rows)
    fixed = rng.choice([-1, 0, 1], nodes, p=[0.92, 0.04, 0.04])
    complements = np.column_stack((np.arange(n, nodes), negated)).astype(np.int64)
    return replace(problem, lower=1.0 * (fixed == 1), upper=1.0 * (fixed != 0), complements=complements)


def spin_polynomial(spins):
    """The monomials of a sum of products of spins ``1 - 2x``."""
    polynomial = {}
    for product, weight in spins.items():
        for size in range(len(product) + 1):
            for term in itertools.combinations(product, size):
                polynomial[term] = polynomial.get(term, 0.0) + weight * (-2) ** size
    return polynomial


def dense_problem(seed, n, m, degree=3, rows=()):
    rng = np.random.default_rng(seed)
    terms = [tuple(sorted(rng.choice(n, degree, replace=False).tolist())) for _ in range(m)]
    return binary_problem(n, {term: float(rng.integers(-100, 101)) for term in terms}, rows)


def exact_value(problem, point):
    return Fraction(problem.offset) + sum(Fraction(cost) for cost in problem.cost[point == 1].tolist())


def exact_minimum(problem):
    """The least value, as a fraction, of the points that ``is_feasible`` accepts; None if there is none."""
    free = np.setdiff1d(np.arange(problem.graph.n_nodes), problem.complements[:, 0])
    nodes = np.zeros((1 << len(free), problem.graph.n_nodes))
    nodes[:, free] = binary_points(Hypergraph.from_edges(len(free), []))
    nodes[:, problem.complements[:, 0]] = 1 - nodes[:, problem.complements[:, 1]]
    points = np.column_stack([nodes, *(nodes[:, edge].prod(axis=1) for edge in problem.graph.edges())])
    scale = max((Fraction(cost).denominator for cost in problem.cost.tolist()), default=1)
    weights = np.array([int(Fraction(cost) * scale) for cost in problem.cost.tolist()], object)
    ranked = points[np.argsort(points.astype(int).astype(object) @ weights)]
    return next((exact_value(problem, point) for point in ranked if problem.is_feasible(point)), None)


def assert_optimal(problem, result, minimum):
    if minimum is None:
        assert (result.status, result.point, result.bound) == ("infeasible", None, math.inf)
        return
    assert result.status == "optimal"
    assert problem.is_feasible(result.point)
    assert np.array_equal(problem.complete(result.point), result.point)
    assert exact_value(problem, result.point) == minimum
    assert result.objective == result.bound == float(minimum)


def shrink(monkeypatch):
    """Lower the sizes at which the methods change course, so that small problems take every path."""
    tabled = (
        "bounded_search.minibuckets",
        "tables.network",
        "bounded_search.relaxation",
        "bounded_search.tree",
    )
    sizes = {
        "bounded_search.rounds": {"FIRST_CAP": 3, "FIRST_BEAM": 2, "MAX_TABLED": 4, "_NODE_SECONDS": 1e-3},
        "elimination.conditioning": {"_JOB_SECONDS": 0.0, "_CHEAP_SPLIT": 2.5},
        "elimination.buckets": {"BLOCK": 3, "INNER": 2},
        "bounded_search.frontier": {"_MAX_WASTED_TERMS": 100},
        "bounded_search.pieces": {"CHUNK": 2},
        "tables.planning": {"_ENTRY_SECONDS": 1e-4},
        "tables.flat": {"INNER": 2, "_CHUNK": 3},
        **{name: {"MAX_TABLED": 4} for name in tabled},
    }
    for module, values in sizes.items():
        for name, value in values.items():
            room = "search" if module.startswith("tables") else "methods"
            monkeypatch.setattr(importlib.import_module(f"pyomo_mlpoly.{room}.{module}"), name, value)
