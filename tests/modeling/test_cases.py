"""Kinds of model that linearization tools get wrong, on every transformation and solver."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.gdp import Disjunction

from pyomo_mlpoly import MlpolyError, MlpolyWarning, products, report
from tests.modeling.support import (
    OURS,
    TRANSFORMATIONS,
    binaries,
    every_form,
    every_solver,
    every_transformation,
    indexed,
    maximise,
    optimum,
    snapshot,
    solver_named,
    transform,
)

LINEAR = ("mlpoly.highs", "mlpoly.glpk", "mlpoly.cbc")  # the others hand the rest to SCIP
ENTRIES = [*((how, None) for how in TRANSFORMATIONS), *((None, solver) for solver in OURS)]


def complemented_factors():
    m = binaries("abcd")
    m.o = maximise(3 * m.a * (1 - m.b) + 2 * m.c * (1 - m.d))
    return m, 5


def bisection():
    m = indexed(4)
    m.o = maximise(sum(a + b - 2 * a * b for a, b in itertools.combinations(m.x.values(), 2)))
    m.c = pyo.Constraint(expr=sum(m.x.values()) == 2)
    return m, 4


def factoring():
    m = indexed(8)
    m.A = pyo.Expression(expr=sum(2**k * m.x[k] for k in range(4)))
    m.B = pyo.Expression(expr=sum(2**k * m.x[4 + k] for k in range(4)))
    m.o = pyo.Objective(expr=(35 - m.A * m.B) ** 2)
    return m, 0


def series_system():
    groups = [[(0.92, 4), (0.75, 1), (0.86, 2)], [(0.97, 4), (0.83, 2), (0.66, 1)], [(0.99, 3), (0.9, 1)]]
    parts = {(g, k): part for g, group in enumerate(groups) for k, part in enumerate(group)}
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(parts), domain=pyo.Binary)
    m.one = pyo.Constraint(range(3), rule=lambda m, g: sum(m.x[g, :]) == 1)
    m.budget = pyo.Constraint(expr=sum(cost * m.x[key] for key, (_, cost) in parts.items()) <= 7)
    m.o = maximise(math.prod(sum(parts[key][0] * m.x[key] for key in parts if key[0] == g) for g in range(3)))
    return m, 0.75078


def parallel_system():
    m = indexed(30)
    m.o = maximise(1 - math.prod(1 - (0.1 + 0.01 * i) * m.x[i] for i in range(30)))
    m.c = pyo.Constraint(expr=sum(m.x.values()) <= 4)
    return m, 0.84750976


def long_product_of_complements():
    m = indexed(40)
    m.o = pyo.Objective(expr=sum(m.x.values()) + 50 * math.prod(1 - x for x in m.x.values()))
    return m, 1


def bounded_factor():
    m = binaries("ab")
    m.f = pyo.Var(bounds=(-3, 7))
    m.o = maximise(m.a * m.b * m.f - 2 * m.a - 2 * m.b)
    return m, 3


def cancelling_products():
    m = binaries("abc")
    m.o = pyo.Objective(expr=m.a * m.b - m.b * m.a + m.c)
    return m, 0


def named_expression():
    m = binaries("abc")
    m.E = pyo.Expression(expr=m.a * m.b * m.c)
    m.o = maximise(2 * m.E - m.a)
    m.limit = pyo.Constraint(expr=m.E + m.b <= 2)
    return m, 1


def twin_blocks_and_a_reference():
    m = pyo.ConcreteModel()
    m.b = pyo.Block(range(2))
    for block in m.b.values():
        block.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 1))
    m.x = pyo.Reference(m.b[:].x[:])
    m.b[0].c = pyo.Constraint(expr=m.b[0].x[0] * m.b[0].x[1] == 0)
    m.o = maximise(
        3 * m.x[0, 0] * m.x[0, 1] + 2 * m.x[1, 0] * m.x[1, 1] + m.b[1].x[1] * m.b[1].x[0] * m.x[0, 0]
    )
    return m, 3


CASES = [
    complemented_factors,
    bisection,
    factoring,
    series_system,
    parallel_system,
    long_product_of_complements,
    bounded_factor,
    cancelling_products,
    named_expression,
    twin_blocks_and_a_reference,
]


@every_solver
@pytest.mark.parametrize("case", CASES)
def test_the_known_optimum_is_reached(case, solver):
    _, expected = case()
    for model in every_form(lambda: case()[0], solver):
        assert optimum(model, solver) == pytest.approx(expected, abs=1e-6)
        assert all(variable.value is not None for variable in model.component_data_objects(pyo.Var))
        if case is factoring:
            assert sorted([pyo.value(model.A), pyo.value(model.B)]) == pytest.approx([5, 7])
        if case is named_expression:
            assert pyo.value(model.E) == pytest.approx(1)


@pytest.mark.parametrize("how", ["standard", "root", "lazy", "all", "complete_edge", "auto"])
def test_a_long_product_of_complements_is_one_variable(how):
    model, _ = long_product_of_complements()
    transform(model, how)
    (factors,) = products(model).values()
    assert [str(factor) for factor in factors] == [f"1 - x[{i}]" for i in range(40)]


@every_transformation
def test_a_long_product_of_sums_is_chained(how):
    model, _ = parallel_system()
    transform(model, how)
    assert len(products(model)) <= 2 * 30


def zero_param():
    m = binaries("abc")
    m.p = pyo.Param(initialize=0, mutable=True)
    m.o = pyo.Objective(expr=m.p * m.a * m.b * m.c + m.a + m.b + m.c)
    return m


@every_solver
def test_a_param_that_is_zero_stays_symbolic(solver):
    for m in every_form(zero_param, solver):
        assert optimum(m, solver) == pytest.approx(0)
        m.p = -5
        assert optimum(m, solver) == pytest.approx(-2)


def fixed_binary():
    m = binaries("abc")
    m.a.fix(0)
    m.o = maximise(4 * m.a * m.b * m.c - m.a - m.b - m.c)
    return m


@every_solver
def test_a_fixed_binary_can_be_freed(solver):
    for m in every_form(fixed_binary, solver):
        assert optimum(m, solver) == pytest.approx(0)
        m.a.unfix()
        assert optimum(m, solver) == pytest.approx(1)


@every_transformation
def test_a_factor_without_a_bound_is_named(how):
    model, _ = bounded_factor()
    model.f.setub(None)
    with pytest.warns(MlpolyWarning, match=r"a\*b\*f \('f' has no upper bound.*fbbt"):
        transform(model, how)


@pytest.mark.parametrize("solver", LINEAR)
def test_a_solver_refuses_a_factor_without_a_bound(solver):
    model, _ = bounded_factor()
    model.f.setub(None)
    with pytest.raises(MlpolyError, match="'f' has no upper bound"):
        optimum(model, solver)


def objective_on_a_block():
    m = binaries("abc")
    m.block = pyo.Block()
    m.block.o = maximise(m.a * m.b * m.c - 0.5 * m.a)
    return m


@every_solver
@pytest.mark.parametrize(
    "apply", [lambda m, how: transform(m.block, how), lambda m, how: transform(m, how, targets=[m.block])]
)
def test_a_block_is_solved_alone(solver, apply):
    for m in every_form(objective_on_a_block, solver, apply):
        assert optimum(m.block, solver) == pytest.approx(0.5)


def disjunction():
    m = binaries("abc")
    m.o = maximise(m.a + m.b + m.c)
    m.either = Disjunction(expr=[[m.a * m.b + m.b * m.c == 0], [m.a * m.c + m.a + m.b <= 1]])
    return m


@every_solver
@pytest.mark.parametrize("gdp", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("gdp_first", [False, True])
def test_products_in_a_disjunction(solver, gdp, gdp_first):
    def apply(m, how):
        steps = [lambda: transform(m, how), lambda: pyo.TransformationFactory(gdp).apply_to(m)]
        for step in reversed(steps) if gdp_first else steps:
            step()

    for m in every_form(disjunction, solver, apply):
        assert optimum(m, solver) == pytest.approx(2)


def integers(**bounds):
    m = pyo.ConcreteModel()
    for name, span in bounds.items():
        m.add_component(name, pyo.Var(domain=pyo.Integers, bounds=span))
    return m


def square_of_an_integer():
    m = integers(n=(4, 11))
    m.o = pyo.Objective(expr=3 * m.n**2 - 40 * m.n)
    return m, -133


def quadratic_form():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(-2, 5))
    n, form = np.array(list(m.n.values())), np.array([[2, 1, -1], [1, 3, 0], [-1, 0, 2]])
    m.o = pyo.Objective(expr=n @ form @ n - np.array([7, 10, 1]) @ n)
    m.few = pyo.Constraint(expr=sum(n) <= 4)
    return m, -12


def price_times_demand():
    m = integers(n=(0, None))
    m.p = pyo.Var(bounds=(20, 120))
    m.demand = pyo.Constraint(expr=m.n == 301 - 2 * m.p)
    m.o = maximise(m.p * m.n)
    return m, 11325


def bounds_in_rows():
    m = binaries("a")
    m.f = pyo.Var()
    m.up, m.down = pyo.Constraint(expr=m.f <= 8 * m.a), pyo.Constraint(expr=m.f >= -8 * (1 - m.a))
    m.o = maximise(m.f * m.a - 3 * m.a)
    return m, 5


def relying(model, how):
    return transform(model, how, use_constraints=True)


@every_solver
@pytest.mark.parametrize(
    ("case", "apply"),
    [
        (square_of_an_integer, transform),
        (quadratic_form, transform),
        (price_times_demand, relying),
        (bounds_in_rows, relying),
    ],
)
def test_integers_and_bounds_in_rows(case, apply, solver):
    for model in every_form(lambda: case()[0], solver, apply):
        assert optimum(model, solver) == pytest.approx(case()[1], abs=1e-5)


@pytest.mark.parametrize("case", [price_times_demand, bounds_in_rows])
def test_a_missing_bound_suggests_the_constraints(case):
    model, expected = case()
    with pytest.warns(MlpolyWarning, match="has no .*upper bound.*use_constraints=True"):
        transform(model)
    assert report(model).nonlinear
    assert optimum(model, "mlpoly") == pytest.approx(expected)


def dense_subgraph(n, k):
    m, rng = indexed(n), random.Random(0)
    m.weights = {pair: rng.randint(1, 100) for pair in itertools.combinations(range(n), 2)}
    m.o = maximise(sum(weight * m.x[i] * m.x[j] for (i, j), weight in m.weights.items()))
    m.choose = pyo.Constraint(expr=sum(m.x.values()) == k)
    return m


def heaviest_subgraph(m, k):
    matrix = np.zeros((len(m.x), len(m.x)), np.int16)
    matrix[tuple(np.array(list(m.weights)).T)] = list(m.weights.values())
    sets, values = np.arange(len(m.x), dtype=np.int8)[:, None], np.zeros(len(m.x), np.int16)
    for _ in range(k - 1):
        old, new = np.nonzero(sets[:, -1:] < np.arange(len(m.x)))
        values = values[old] + sum(matrix[column[old], new] for column in sets.T)
        sets = np.column_stack((sets[old], new.astype(np.int8)))
    return int(values.max())


@every_solver
def test_a_dense_subgraph(solver):
    for model in every_form(lambda: dense_subgraph(8, 3), solver, relying):
        assert optimum(model, solver) == pytest.approx(heaviest_subgraph(model, 3))


def test_eight_of_thirty_are_proved_by_a_stock_solver():
    model = dense_subgraph(30, 8)
    relying(model, "auto")
    assert optimum(model, "highs") == pytest.approx(heaviest_subgraph(model, 8))


def fair_shifts(days=30, people=4):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(people), range(days), domain=pyo.Binary)
    m.one = pyo.Constraint(range(days), rule=lambda m, day: sum(m.x[:, day]) == 1)
    m.rest = pyo.Constraint(
        range(people), range(days - 2), rule=lambda m, p, day: sum(m.x[p, day + k] for k in range(3)) <= 1
    )
    m.o = pyo.Objective(expr=sum((sum(m.x[p, :]) - days / people) ** 2 for p in range(people)))
    return m


@every_solver
def test_fair_shifts(solver):
    for model in every_form(lambda: fair_shifts(6), solver):
        assert optimum(model, solver) == pytest.approx(1)


@pytest.mark.parametrize("solver", ["highs", "glpk", "mlpoly", "mlpoly.highs"])
def test_a_month_of_fair_shifts_is_proved(solver):
    model = fair_shifts()
    transform(model, None if solver in OURS else "standard")
    assert optimum(model, solver) == pytest.approx(1)


@pytest.mark.parametrize("solver", ["mlpoly", "mlpoly.highs"])
def test_a_sum_of_squares_has_no_negative_bound_at_a_time_limit(solver):
    m, rng = indexed(60), random.Random(0)
    forms = [sum(rng.uniform(-1, 1) * x for x in m.x.values()) - rng.random() for _ in range(8)]
    m.o = pyo.Objective(expr=sum(form**2 for form in forms))
    lower = solver_named(solver).solve(m, timelimit=0.7, load_solutions=False).problem.lower_bound
    assert lower >= 0 or lower == -math.inf  # the latter if the limit ended the reading


def partly_nonlinear():
    m = binaries("ab")
    m.u, m.w = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    m.o = maximise(pyo.exp(m.a * m.b) + m.u * m.w)
    return m


@every_transformation
def test_what_is_not_a_polynomial_gets_one_warning(how):
    m = partly_nonlinear()
    with pytest.warns(MlpolyWarning, match=r"objective 'o': u\*w") as caught:
        transform(m, how)
    assert len(caught) == 1
    assert str(m.o.expr) == f"1.0 + {math.e - 1}*mlpoly.z[0] + u*w"
    for solver in LINEAR:
        with pytest.raises(MlpolyError) as refusal:
            optimum(m, solver)
        assert str(refusal.value).startswith(str(caught[0].message).removesuffix("They stay as they are."))


@pytest.mark.parametrize(("how", "solver"), ENTRIES)
def test_an_explosion_is_refused(how, solver):
    m = indexed(100)
    m.o = pyo.Objective(expr=sum(m.x.values()) ** 8)
    before = snapshot(m)
    with pytest.raises(MlpolyError, match=r"objective 'o'.*max_terms"):
        transform(m, how) if how else optimum(m, solver)
    assert snapshot(m) == before


@pytest.mark.parametrize(("how", "solver"), ENTRIES)
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (pmo.block, "pyomo.kernel"),
        (pyo.AbstractModel, "AbstractModel.*create_instance"),
        (dict, "got the dict"),
    ],
)
def test_what_is_no_concrete_model_is_refused(how, solver, make, words):
    with pytest.raises(MlpolyError, match=words):
        transform(make(), how) if how else pyo.SolverFactory(solver).solve(make())
