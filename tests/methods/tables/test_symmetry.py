import itertools
import math
from collections import Counter

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from tests.methods.tables import exact
from tests.methods.tables.problems import assert_optimal, exact_minimum, shrink, spin_polynomial
from tests.support import binary_points, binary_problem, random_hypergraph

N = 8


def spin_problem(seed):
    """Few products of spins, so that some flips are free, and a row that may spoil them."""
    rng = np.random.default_rng(seed)
    spins = {
        edge: float(rng.integers(1, 9) * rng.choice([-1, 1]))
        for edge in random_hypergraph(rng, N, 7, 4).edges()
    }
    a, b, c = rng.choice(N, 3, replace=False).tolist()
    body = {(a,): 1.0, (b,): 1.0, (c,): 1.0}
    return binary_problem(N, spin_polynomial(spins), [[], [(1, body, 2)], [(2, body, math.inf)]][seed % 3])


@pytest.mark.parametrize("seed", range(30))
def test_one_variable_is_pinned_for_each_independent_flip(seed):
    problem = spin_problem(seed)
    points, index = binary_points(problem.graph), np.arange(1 << N)
    outcome = np.array([(problem.objective(point), problem.is_feasible(point)) for point in points])
    flips = sum(np.array_equal(outcome, outcome[index ^ flip]) for flip in index)
    plan = exact.plan(problem, Control())
    assert 1 << (len(plan.symmetries.pinned(plan.graph)) + N - len(plan.graph)) == flips


def test_pinning_keeps_an_optimum(monkeypatch):
    shrink(monkeypatch)
    for problem in map(spin_problem, range(30)):
        minimum = exact_minimum(problem)
        for method in exact.METHODS:
            assert_optimal(problem, exact.solve(problem, Control(), method=method), minimum)


@pytest.mark.parametrize("method", exact.METHODS)
def test_the_best_sequence_of_length_21_has_the_published_energy(method):
    n, spins = 21, Counter()
    for shift in range(1, n):
        for i, j in itertools.product(range(n - shift), repeat=2):
            spins[tuple(sorted({i, i + shift} ^ {j, j + shift}))] += 1
    problem = binary_problem(n, spin_polynomial(spins))
    plan = exact.plan(problem, Control())
    assert len(plan.symmetries.pinned(range(n))) == 2  # all the signs, and every other one
    assert_optimal(problem, exact.solve(problem, Control(), method=method), 26)


def test_the_last_bit_of_a_coefficient_breaks_a_symmetry():
    cut = {(0,): 1.0, (1,): 1.0, (0, 1): -2.0}
    for polynomial, pinned in ((cut, (0,)), (cut | {(0,): math.nextafter(1.0, 2)}, ())):
        assert exact.plan(binary_problem(2, polynomial), Control()).symmetries.pinned([0, 1]) == pinned
