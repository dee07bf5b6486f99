"""Models whose numbers lie at the edge of the tolerances, with the default options, over many seeds."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyWarning
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.precision import Precision
from tests.support import binary_problem


def solved(model):
    results = pyo.SolverFactory("mlpoly").solve(model)
    assert pyo.check_optimal_termination(results)
    return results


@pytest.mark.parametrize("is_equation", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_a_row_with_weights_ten_digits_apart_keeps_the_point_that_meets_it_exactly(seed, is_equation):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    cost, thousandths = rng.integers(1, 10, (8, 3, 8, 3)), rng.integers(10**9, 9 * 10**9, (8, 3))
    thousandths[rng.integers(8), rng.integers(3)] = 1
    points, pairs = (
        np.array(list(itertools.product(range(3), repeat=8))),
        list(itertools.combinations(range(8), 2)),
    )
    values = sum(cost[i, points[:, i], j, points[:, j]] for i, j in pairs)
    limit = int(thousandths[np.arange(8), points[np.argmin(values)]].sum()) / 1000
    m.x = pyo.Var(range(8), range(3), domain=pyo.Binary)
    m.one = pyo.Constraint(range(8), rule=lambda m, i: sum(m.x[i, :]) == 1)
    weight = sum(int(thousandths[place]) / 1000 * m.x[place] for place in m.x)
    m.row = pyo.Constraint(expr=weight == limit if is_equation else weight <= limit)
    m.cost = pyo.Objective(
        expr=sum(
            int(cost[i, p, j, q]) * m.x[i, p] * m.x[j, q]
            for i, j in pairs
            for p in range(3)
            for q in range(3)
        )
    )
    solved(m)
    assert pyo.value(m.cost) == values.min()


@pytest.mark.parametrize("is_whole", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_an_epigraph_variable_just_above_many_near_ties_is_not_rounded_past_them(seed, is_whole):
    """Costs are in ten-thousandths. The least is made to lie one of them below a whole number."""
    rng, m, n = np.random.default_rng(seed), pyo.ConcreteModel(), 8
    flow, pairs = rng.integers(1, 6, (n, n)), list(itertools.combinations(range(n), 2))
    distance = np.abs(np.arange(n)[:, None] - np.arange(n))
    cost = 10**8 * flow[:, None, :, None] * distance[None, :, None, :] + rng.integers(0, 3, (n,) * 4)
    points = np.array(list(itertools.permutations(range(n))))
    least = int(sum(cost[i, points[:, i], j, points[:, j]] for i, j in pairs).min())
    level = least // 10**4 + 1
    m.x = pyo.Var(range(n), range(n), domain=pyo.Binary)
    m.t = pyo.Var(domain=pyo.Integers) if is_whole else pyo.Var(bounds=(None, level))
    m.across = pyo.Constraint(range(n), rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.down = pyo.Constraint(range(n), rule=lambda m, p: sum(m.x[:, p]) == 1)
    terms = (
        int(cost[i, p, j, q]) / 10**4 * m.x[i, p] * m.x[j, q]
        for i, j in pairs
        for p, q in itertools.permutations(range(n), 2)
    )
    m.above = pyo.Constraint(expr=m.t >= sum(terms) + (level * 10**4 - 1 - least) / 10**4)
    m.cost = pyo.Objective(expr=m.t)
    solved(m)
    assert m.t.value == pytest.approx(level if is_whole else level - 1e-4, abs=2e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_square_of_amounts_in_cents_is_0_only_where_they_add_up(seed):
    rng, m = random.Random(seed), pyo.ConcreteModel()
    cents = [rng.randint(10**7, 10**8) for _ in range(10)]
    cents += [amount + 1 for amount in cents[:6]]
    goal = sum(rng.sample(cents, 8))
    m.x = pyo.Var(range(16), domain=pyo.Binary)
    m.miss = pyo.Objective(
        expr=(sum(amount / 100 * m.x[i] for i, amount in enumerate(cents)) - goal / 100) ** 2
    )
    results = solved(m)
    assert sum(amount for i, amount in enumerate(cents) if m.x[i].value > 0.5) == goal
    assert results.problem.lower_bound <= results.problem.upper_bound < 1e-12


@pytest.mark.parametrize("method", ["auto", "_integer_search"])
def test_integers_whose_large_terms_cancel_get_a_valid_bound_and_a_warning(method):
    """The objective is 0.06 + (7 x + 5 y) / 1000, which is least at (10, 13)."""
    m, large = pyo.ConcreteModel(), 3e7
    x, y = m.x, m.y = [pyo.Var(domain=pyo.Integers, bounds=(0, 40)) for _ in range(2)]
    m.area = pyo.Constraint(expr=x * y >= 130)
    rest = -large * 0.7 - 0.1 * x - 0.6 * y + 1e-3 * (7 * x + 5 * y)
    m.cost = pyo.Objective(expr=(x + large + 0.6) * (y + large + 0.1) - (x + large) * (y + large) + rest)
    with pytest.warns(MlpolyWarning, match="loses digits"):
        results = pyo.SolverFactory("mlpoly").solve(m, options={"method": method})
    assert results.solver.termination_condition.name == "feasible"
    assert results.problem.lower_bound <= 0.195


def test_a_bound_is_not_raised_by_the_rounding_of_a_large_constant():
    problem = replace(binary_problem(2, {(0,): -0.0001, (1,): -2e7}), offset=40980.22**2)
    assert Precision(problem, Control(), blur=1e-6).rounded(0.0) == 0


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_of_a_stopped_solve_is_not_above_a_tiny_term_beside_whole_squares(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(20), domain=pyo.Binary)
    lines, planted = rng.integers(-9, 10, (3, 20)), np.append([1, 1], rng.integers(0, 2, 18))
    misses = (sum(int(a) * m.x[i] for i, a in enumerate(line)) - int(line @ planted) for line in lines)
    m.cost = pyo.Objective(expr=sum(miss**2 for miss in misses) - 1e-6 * m.x[0] * m.x[1])
    options = {"method": "rlt", "node_limit": 1}
    results = pyo.SolverFactory("mlpoly").solve(m, options=options, load_solutions=False)
    assert results.problem.lower_bound <= -1e-6
