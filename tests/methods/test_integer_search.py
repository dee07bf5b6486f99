"""The search on integers, against enumeration and known optima."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly.methods.integers.method import IntegerSearch
from tests.methods.support import run
from tests.solving.models import assert_solved, constrained
from tests.support import enumerated_minimum


def solved(model):
    options = {"method": "_integer_search"}
    return pyo.SolverFactory("mlpoly").solve(model, options=options, load_solutions=False)


def test_binary_problems_of_any_degree_end_at_their_optimum():
    for seed in range(60):
        problem = constrained(seed)
        assert_solved(problem, run(problem, [IntegerSearch]), enumerated_minimum(problem))


@pytest.mark.parametrize("seed", range(25))
def test_squares_and_products_of_integers_with_any_bounds_end_at_their_optimum(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    domains = [range(low, low + int(rng.integers(2, 9))) for low in rng.integers(-5, 4, 4).tolist()]
    m.n = pyo.Var(range(4), domain=pyo.Integers, bounds=lambda _, i: (domains[i][0], domains[i][-1]))

    def polynomial():
        (a, b, c, d), w = rng.permutation(4).tolist(), rng.integers(-3, 4, 5).tolist()
        return lambda n: (
            w[0] * (n[a] - n[b]) ** 2
            + w[1] * (n[b] + n[c]) ** 2
            + w[2] * n[c] * n[d]
            + w[3] * n[a] * n[c] * n[d]
            + (w[4] or 1) * n[d]
        )

    cost, *bodies = (polynomial() for _ in range(3))
    limits = [body([int(rng.choice(domain)) for domain in domains]) for body in bodies]
    m.cost = pyo.Objective(expr=cost(m.n))
    m.at_most = pyo.Constraint(expr=bodies[0](m.n) <= limits[0])
    m.exactly = pyo.Constraint(expr=bodies[1](m.n) == limits[1])
    points = (
        n for n in itertools.product(*domains) if bodies[0](n) <= limits[0] and bodies[1](n) == limits[1]
    )
    optimum, results = min(map(cost, points), default=math.inf), solved(m)
    assert results.solver.termination_condition.name == ("optimal" if optimum < math.inf else "infeasible")
    assert results.problem.upper_bound == optimum


def test_four_points_on_a_grid_are_spread_to_its_corners():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), range(2), domain=pyo.Integers, bounds=(0, 6))
    m.least, m.apart = pyo.Var(bounds=(0, None)), pyo.ConstraintList()
    for i, j in itertools.combinations(range(4), 2):
        m.apart.add(m.least <= sum((m.x[i, k] - m.x[j, k]) ** 2 for k in range(2)))
    m.spread = pyo.Objective(expr=m.least, sense=pyo.maximize)
    results = solved(m)
    assert pyo.check_optimal_termination(results)
    assert results.problem.lower_bound == pytest.approx(36)


def test_a_wide_integer_is_not_improved_one_at_a_time():
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers, bounds=(0, 10**7))
    m.cost = pyo.Objective(expr=m.n - 9 * m.n * m.x)
    results = solved(m)
    assert results.problem.upper_bound == -8 * 10**7
    assert results.solver.statistics.branch_and_bound.number_of_created_subproblems < 10**4
