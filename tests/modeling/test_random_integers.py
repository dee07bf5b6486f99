"""Random models with integers, squares and telling constraints, against enumeration."""

import math
import pickle
import random
import warnings

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_mlpoly import MlpolyWarning, report
from tests.modeling.support import OURS, TRANSFORMATIONS, enumerated, holds, optimum, snapshot, transform

WEIGHTS = (-3, -2, -1, -0.3, 0.1, 0.5, 1, 2, 7)


def random_model(seed):
    """``m.box`` repeats the bounds of the integers as constraints of several kinds."""
    rng = random.Random(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(rng.randint(2, 5)), domain=pyo.Binary)
    m.n = pyo.Var(range(rng.randint(1, 2)), domain=pyo.Integers)
    m.p = pyo.Param(initialize=rng.choice(WEIGHTS), mutable=True)
    m.box, m.rows = pyo.ConstraintList(), pyo.ConstraintList()
    x = list(m.x.values())
    for n in m.n.values():
        lower = rng.randint(-4, 2)
        n.bounds = lower, upper = lower, lower + rng.choice((0, 2, 3, 4, 5))
        kind = rng.randrange(3)
        if kind == 0:
            m.box.add(pyo.inequality(0.1 * lower, 0.1 * n, 0.1 * upper))
        elif kind == 1:
            m.box.add((n - lower) * (n - upper) <= 0)
        else:
            m.box.add(n**3 <= upper**3)
            m.box.add(n >= lower + rng.choice((0, x[0])) * int(upper > lower))

    def factor():
        return rng.choice((rng.choice(x), 1 - rng.choice(x), *m.n.values()))

    def form(most):
        terms = [rng.choice((-2, -1, 1, 1, 3)) * factor() for _ in range(rng.randint(1, most))]
        terms += [rng.choice(x) * factor()] * (rng.random() < 0.2)
        return rng.choice((1, 1, 0.1, m.p)) * sum(terms) + rng.choice((0, -1, -1.5, 0.3))

    def term():
        kind, weight = rng.randrange(5), rng.choice((*WEIGHTS, m.p))
        if kind == 0:
            return weight * form(4) ** 2
        if kind == 1:
            return weight * form(2) * form(2)
        return weight * math.prod(factor() for _ in range(rng.choice((1, 2, 2, 2, 3))))

    penalties = sum(rng.choice((1, 20, 300)) * form(5) ** 2 for _ in range(rng.randint(0, 2)))
    sense = rng.choice((pyo.minimize, pyo.maximize))
    m.o = pyo.Objective(expr=sum(term() for _ in range(6)) + x[0] + int(sense) * penalties, sense=sense)
    for _ in range(rng.randint(0, 2)):
        chosen, size = rng.sample(x, rng.randint(2, len(x))), rng.randint(1, 2)
        load = sum(rng.choice((-1, 1, 2, 2.5, 3)) * item for item in chosen)
        relations = [sum(chosen) == size, sum(chosen) <= size, sum(chosen) >= size, load <= 3, load >= 1]
        m.rows.add(rng.choice([*relations, term() + term() + x[1] <= 2.05]))
    return m


def check(model, expected, solver):
    found = optimum(model, solver)
    assert found == (None if expected is None else pytest.approx(expected, abs=1e-4, rel=1e-6))
    if expected is not None:
        assert all(holds(row, 1e-5) for row in model.component_data_objects(pyo.Constraint, active=True))


def quietly_transform(model, how, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "^Products of the bits", MlpolyWarning)
        return transform(model, how, **options)


@settings(max_examples=14)
@given(seed=st.integers(0, 10**9))
def test_a_transformed_model_follows_its_data_and_its_constraints(seed):
    model, twin, rng = random_model(seed), random_model(seed), random.Random(seed)
    how, before = rng.choice(list(TRANSFORMATIONS)), snapshot(model)
    token = quietly_transform(model, how)
    copy = pickle.loads(pickle.dumps(model.clone()))
    transform(model, how, reverse=token)
    assert snapshot(model) == before
    check(copy, enumerated(twin), "highs")
    value, fixing = rng.choice(WEIGHTS), rng.randrange(3)
    for each in (copy, twin):
        each.p = value
        each.box.deactivate()
        for row in list(each.rows.values())[:1]:
            row.set_value(each.x[0] + each.x[1] >= 1) if seed % 2 else row.deactivate()
        if not fixing:
            each.n[0].fix(each.n[0].ub)
    for solver in ("highs", rng.choice(OURS)):
        check(copy, enumerated(twin), solver)


@settings(max_examples=18)
@given(seed=st.integers(0, 10**9))
def test_the_constraints_stand_in_for_bounds(seed):
    model, rng = random_model(seed), random.Random(seed)
    expected = enumerated(model)
    for n in model.n.values():
        n.bounds = rng.choice(((None, None), (-1e15, 1e15), n.bounds))
    check(model, expected, rng.choice(OURS))
    how, before = rng.choice(list(TRANSFORMATIONS)), snapshot(model)
    token = quietly_transform(model, how, use_constraints=True)
    copy = pickle.loads(pickle.dumps(model.clone()))
    for solver in ("highs", rng.choice(OURS)):
        check(copy, expected, solver)
    if expected is not None:
        assert int(model.o.sense) * (report(model).bound_after - expected) <= 1e-4
    transform(model, how, reverse=token)
    assert snapshot(model) == before


@pytest.mark.parametrize("method", ["elimination", "search", "branch_and_cut"])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**9))
def test_a_forced_method_takes_integers(method, seed):
    model = random_model(seed)
    expected = enumerated(model)
    results = pyo.SolverFactory("mlpoly").solve(model, options={"method": method})
    assert str(results.solver.termination_condition) == ("infeasible" if expected is None else "optimal")
    assert expected is None or pyo.value(model.o) == pytest.approx(expected, abs=1e-6)
