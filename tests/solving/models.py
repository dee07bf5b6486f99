"""Seeded problems of the shapes that the automatic solver looks for, and checks against enumeration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.result import Infeasible, Status
from tests.mixed_problems import STYLES
from tests.support import binary_points, binary_problem, enumerated_minimum, random_hypergraph

INF = math.inf


def polynomial(rng, nodes, n_terms, rank=3, style="whole"):
    """Random products of these nodes, and a linear term for each."""
    nodes = list(nodes)
    edges = random_hypergraph(rng, len(nodes), n_terms, rank).edges()
    terms = [*((node,) for node in nodes), *(tuple(nodes[v] for v in edge) for edge in edges)]
    return dict(zip(terms, STYLES[style](rng, len(terms)).tolist(), strict=True))


def total(nodes, weights=1):
    nodes = [(int(node),) for node in nodes]
    return dict(zip(nodes, np.broadcast_to(weights, len(nodes)).tolist(), strict=True))


def random_row(rng, nodes, rank=2):
    """A short row with small weights, which propagation often gets a grip on."""
    chosen = sorted(rng.choice(nodes, min(len(nodes), rng.integers(2, 5)), replace=False).tolist())
    terms = polynomial(rng, chosen, 2 * (rank > 1), max(rank, 2))
    body = {term: float(rng.choice([-4, -2, -1, 1, 1, 2, 3])) for term in terms if rng.random() < 0.8}
    ones = {node for node in chosen if rng.random() < 0.5}
    value = sum(weight for term, weight in body.items() if ones.issuperset(term)) + (rng.random() < 0.1)
    return [(value, body, value), (-INF, body, value), (value, body, INF), (value - 1, body, value)][
        rng.integers(4)
    ]


def constrained(seed, style="whole", n=None):
    """Binaries with random rows, sometimes a fixed node, and sometimes a node that complements another."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(3, 11))
    rows = [random_row(rng, range(n), rng.integers(1, 4)) for _ in range(rng.integers(0, 5))]
    if rng.random() < 0.3:
        rows.append((rng.choice([-INF, 1]), total(rng.choice(n, 3, replace=False)), 1))
    problem = binary_problem(n, polynomial(rng, range(n), int(rng.integers(1, 3 * n)), 4, style), rows)
    if rng.random() < 0.3:
        value = float(rng.integers(2))
        problem = with_domain(problem, int(rng.integers(n)), value, value, True)
    return replace(problem, complements=np.array([[n - 1, 0]])) if rng.random() < 0.3 else problem


def labelled(seed, style="whole"):
    """A quadratic problem over assignment rows and loose binaries, with or without symmetry."""
    rng = np.random.default_rng(seed)
    count, k, kind = int(rng.integers(3, 5)), int(rng.integers(2, 4)), seed % 4
    groups = np.arange(count * k).reshape(count, k)
    n = groups.size + (2 if kind == 3 else 0)
    rows = [(1, total(group), 1) for group in groups]
    if kind < 2:
        pairs = list(itertools.combinations(groups.tolist(), 2))
        weights = STYLES[style](rng, len(pairs)).tolist()
        objective = {
            edge: w for w, pair in zip(weights, pairs, strict=True) for edge in zip(*pair, strict=True)
        }
        if kind:
            limits = rng.integers(1, 3, k) if seed % 8 == 1 else [2] * k
            rows += [(-INF, total(label), limit) for label, limit in zip(groups.T, limits, strict=True)]
    else:
        objective = polynomial(rng, range(n), 4 * n, 2, style)
        rows += [random_row(rng, range(n), 1) for _ in range(rng.integers(0, 4))]
    return binary_problem(n, objective | {(): 2.5}, rows)


def side_by_side(seed, sizes, style="whole", rows=1):
    """Independent blocks with interleaved nodes, as one problem, and the sum of their optima."""
    rng = np.random.default_rng(seed)
    blocks = np.split(rng.permutation(sum(sizes)), np.cumsum(sizes)[:-1])
    objective, constraints, optimum = {(): 7.0}, [], 7.0
    for block in map(sorted, (block.tolist() for block in blocks)):
        local = range(len(block))
        own = polynomial(rng, local, 3 * len(block), 3, style)
        limits = [(1, total(local), len(block) // 2) for _ in range(rows)]
        optimum += enumerated_minimum(binary_problem(len(block), own, limits))

        def moved(terms, block=block):
            return {tuple(block[v] for v in term): weight for term, weight in terms.items()}

        objective |= moved(own)
        constraints += [(low, moved(body), high) for low, body, high in limits]
    return binary_problem(sum(sizes), objective, constraints), optimum


def with_domain(problem, node, lower, upper, integer):
    low, high, whole = problem.lower.copy(), problem.upper.copy(), problem.integer.copy()
    low[node], high[node], whole[node] = lower, upper, integer
    return replace(problem, lower=low, upper=high, integer=whole)


def epigraph_problem(seed):
    """A polynomial tied by one row to a last node t with any domain, and the optimum from the definition."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    body = polynomial(rng, range(n), 2 * n, 3, rng.choice(["whole", "whole", "decimal"]))
    weight, price = rng.choice([1, -1, 1, -1, 2, -3, 0.25]), rng.choice([1, -1, 2.5, -0.5, 0])
    others = polynomial(rng, range(n), 2) if rng.random() < 0.3 else {}
    side = rng.integers(-5, 6) + rng.choice([0, 0, 0.5])
    low, high = [(side, side), (side, INF), (-INF, side), (side, side + 2)][rng.integers(4)]
    lower, upper = rng.choice([-INF, -INF, -1000, -7.5, 0]), rng.choice([INF, INF, 1000, 6.5, 20])
    integer = bool(rng.random() < 0.4)
    problem = binary_problem(n + 1, others | {(n,): price, (): 3}, [(low, body | {(n,): weight}, high)])

    optimum = INF
    for point in itertools.product((0, 1), repeat=n):
        value, rest = (sum(w for t, w in p.items() if all(point[v] for v in t)) for p in (body, others))
        first, last = sorted(((low - value) / weight, (high - value) / weight))
        first, last = max(first, lower), min(last, upper)
        if integer:
            first, last = np.ceil(first - 1e-9), np.floor(last + 1e-9)
        if first <= last + 1e-9:
            optimum = min(optimum, 3 + rest + (price * (first if price > 0 else last) if price else 0))
    return with_domain(problem, n, lower, upper, integer), optimum


def close_to(problem, value):
    share = 1e-12 if problem.integer.all() else 1e-7
    return pytest.approx(value, rel=1e-9, abs=share * np.abs(problem.cost).max(initial=0))


def assert_solved(problem, result, optimum):
    """The result proves this optimum with a feasible point. It is infinite where there is none."""
    if math.isinf(optimum):
        assert result.status is (Status.INFEASIBLE if optimum > 0 else Status.UNBOUNDED)
        assert result.point is None
        return
    assert result.status is Status.OPTIMAL
    assert_valid(problem, result, optimum)
    assert result.objective == close_to(problem, optimum)
    assert Precision(problem, Control()).accepts(result.bound, result.objective)


def assert_valid(problem, result, optimum):
    """The result has a completed, feasible point, and its bound is one."""
    assert np.array_equal(result.point, problem.complete(result.point))
    assert problem.is_feasible(result.point)
    assert result.objective == close_to(problem, problem.objective(result.point))
    assert result.bound <= optimum or result.bound == close_to(problem, optimum)


def check_reduction(reduce, problem, optimum=None):
    """Hold a reduction to its contract at every point of the binary result. Says whether it applied."""
    optimum = enumerated_minimum(problem) if optimum is None else optimum
    try:
        reduction = reduce(problem)
    except Infeasible:
        assert optimum == INF
        return True
    if reduction is None:
        return False
    reduced, least = reduction.problem, INF
    for point in binary_points(reduced.graph):
        if np.array_equal(point, reduced.complete(point)) and reduced.is_feasible(point):
            original = reduction.restore(point)
            assert problem.is_feasible(original)
            assert problem.objective(original) == close_to(problem, reduced.objective(point))
            least = min(least, problem.objective(original))
    assert least == close_to(problem, optimum)
    return True
