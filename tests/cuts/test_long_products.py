import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly.core.ranges import binary_columns
from pyomo_mlpoly.cuts.long_products import LongProducts
from pyomo_mlpoly.methods.branch_and_cut.long_products import LongProductTree
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.solving import registry
from tests.modeling.support import indexed, lp_bound, maximise, optimum, solver_named, transform


def factor(rng, x):
    p = rng.choice([rng.random(), rng.random(), 0.5, 1e-8, 1 - 1e-11])
    return rng.choice([1 - p * x, 1 - p * x, 1 + p * x, p * x - 1, 1 - p * (1 - x)])


@pytest.mark.parametrize("seed", range(6))
def test_no_cut_removes_a_binary_point_and_every_wrong_value_there_is_cut(seed):
    rng, m = random.Random(seed), indexed(7)
    m.o = pyo.Objective(expr=math.prod(factor(rng, m.x[i]) for i in [*range(7), seed % 7][: 6 + seed % 3]))
    problem = compile_model(m).problem
    family, n = LongProducts(problem.derived, binary_columns(problem)), problem.integer.sum()
    padding = [0] * (problem.graph.n_nodes - n)
    points = np.array([problem.complete([*x, *padding]) for x in itertools.product((0, 1), repeat=n)])
    (column,) = problem.cost.nonzero()[0]
    for _ in range(30):
        point = points[rng.randrange(len(points))].copy()
        point[column] += rng.choice((-0.01, 0.01))
        assert len(family.separate(point))
        point[:n] = [rng.choice((0, 1, rng.random(), rng.random())) for _ in range(n)]
        point[column] = rng.choice((-9, 9))
        cuts = family.separate(point)
        assert (cuts.matrix(points.shape[1]) @ points.T <= cuts.upper[:, None] + 1e-13).all()


def coverage(seed, n=12, zones=14):
    """The model, and its optimum by trying every point. Some zones are better left uncovered."""
    rng, m = random.Random(seed), indexed(n)
    chances = np.array([[rng.random() * (rng.random() < 0.5) for _ in range(n)] for _ in range(zones)]).round(
        2
    )
    weights = np.array([rng.randint(-20 * (seed % 2), 60) for _ in range(zones)])
    costs = np.array([rng.randint(1, 9) for _ in range(n)])
    missed = [math.prod(1 - p * m.x[j] for j, p in enumerate(line.tolist()) if p) for line in chances]
    m.o = maximise(
        sum(int(w) * (1 - miss) for w, miss in zip(weights, missed, strict=True)) - 7 * m.x[0] * m.x[1]
    )
    m.budget = pyo.Constraint(expr=sum(int(c) * x for c, x in zip(costs, m.x.values(), strict=True)) <= 17)
    m.first = pyo.Constraint(expr=m.x[0] + missed[0] <= 1.4001)
    points = np.array(list(itertools.product((0, 1), repeat=n)))
    misses = (1 - points[:, None] * chances).prod(axis=2)
    values = (1 - misses) @ weights - 7 * points[:, 0] * points[:, 1]
    return m, values[(points @ costs <= 17) & (points[:, 0] + misses[:, 0] <= 1.4001)].max()


@pytest.mark.parametrize("seed", range(3))
def test_coverage_agrees_with_enumeration(seed):
    m, expected = coverage(seed)
    assert optimum(m, "mlpoly") == pytest.approx(expected, rel=1e-8)
    transform(m)
    assert optimum(m, ("highs", "mlpoly.highs", "mlpoly")[seed % 3]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", [7, 9])
def test_the_tree_alone_agrees_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(registry, "REGISTRY", [LongProductTree])
    m, expected = coverage(seed, 14, 20)
    if seed % 3 == 0:  # a continuous variable that takes the objective's value
        m.level = pyo.Var(bounds=(-1e4, 1e4))
        m.twice = pyo.Constraint([1, 2], rule=lambda m, i: m.level <= m.o.expr + i - 1 + (i - 1) * m.x[2])
        m.o.expr = m.level
    results = solver_named("mlpoly").solve(m, options={"method": "branch_and_cut"})
    assert (pyo.check_optimal_termination(results), results.solver.algorithm) == (True, LongProductTree.NAME)
    assert pyo.value(m.o) == pytest.approx(expected, rel=1e-8)


def test_the_root_cuts_tighten_the_bound():
    (plain, expected), (cut, _) = coverage(0), coverage(0)
    transform(plain, "standard")
    transform(cut)
    assert -1e-6 <= lp_bound(cut) - expected <= 0.8 * (lp_bound(plain) - expected)


def test_no_cut_rests_on_a_mutable_param():
    m = indexed(10)
    m.p = pyo.Param(range(10), initialize=0.1, mutable=True)
    m.o = maximise(1 - math.prod(1 - m.p[i] * m.x[i] for i in range(10)))
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 2)
    transform(m)
    m.p[3] = m.p[4] = 0.9
    assert optimum(m) == pytest.approx(0.99)


def test_a_search_that_is_cut_short_has_the_bound_of_interval_arithmetic():
    rng, m = random.Random(0), indexed(60)
    fours = [rng.sample(list(m.x.values()), 4) for _ in range(200)]
    m.o = maximise(sum(1 - math.prod(1 - 0.9 * x for x in four) for four in fours))
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 9)
    results = solver_named("mlpoly").solve(m, timelimit=0, load_solutions=False)
    assert 0 < results.problem.upper_bound <= 200
