"""Pyomo's other components and transformations, before and after ours."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

from pyomo_mlpoly import MlpolyError, products
from tests.modeling.support import binaries, indexed, maximise, optimum, transform


def apply(name, model, **options):
    pyo.TransformationFactory(name).apply_to(model, **options)


def small():
    """The optimum is 1, with all three at 1."""
    m = binaries("abc")
    m.o = maximise(4 * m.a * m.b * m.c - m.a - m.b - m.c)
    return m


def instance_with_indexed_objectives():
    abstract = pyo.AbstractModel()
    abstract.x = pyo.Var(range(3), domain=pyo.Binary)
    abstract.o = pyo.Objective([1, 2], rule=lambda m, k: -k * math.prod(m.x.values()))
    m = abstract.create_instance()
    m.o[1].deactivate()
    return m, -2


def objective_in_a_constraint():
    m = small()
    m.cap = pyo.Constraint(expr=m.o <= 0.5)
    return m, 0


def piecewise():
    m = small()
    m.u, m.v = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 5))
    m.curve = pyo.Piecewise(
        m.v, m.u, pw_pts=[0, 1, 2, 3], f_rule=[0, 4, 1, 5], pw_constr_type="EQ", pw_repn="CC"
    )
    m.o.expr += m.a * m.v - m.u
    return m, 4


def network():
    m = small()
    m.u = pyo.Var()
    m.outlet, m.inlet = Port(initialize={"flow": m.a * m.b}), Port(initialize={"flow": m.u})
    m.pipe = Arc(source=m.outlet, destination=m.inlet)
    m.o.expr += m.u
    apply("network.expand_arcs", m)
    return m, 2


def differential_equation():
    m = small()
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.rate = DerivativeVar(m.level)
    m.filling = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.a * m.b)
    m.level[0].fix(0)
    m.o.expr += m.level[1]
    apply("dae.finite_difference", m, nfe=3)
    return m, 2


def cloned_block():
    m = binaries("ab")
    m.first = pyo.Block()
    m.first.y = pyo.Var(domain=pyo.Binary)
    m.first.row = pyo.Constraint(expr=m.a * m.b * m.first.y <= 0)
    transform(m.first)
    m.second = m.first.clone()
    m.o = maximise(2 * m.a + 2 * m.b + m.first.y + 1.5 * m.second.y)
    return m, 4.5


@pytest.mark.parametrize(
    "case",
    [
        instance_with_indexed_objectives,
        objective_in_a_constraint,
        piecewise,
        network,
        differential_equation,
        cloned_block,
    ],
)
def test_the_optimum_is_reached_with_and_without_a_transformation(case):
    model, expected = case()
    assert optimum(model, "mlpoly") == pytest.approx(expected)
    transform(model)
    assert [optimum(model), optimum(model, "mlpoly.highs")] == pytest.approx([expected] * 2)


def test_a_persistent_solver_follows_params_in_coefficients_and_bounds():
    m = small()
    m.p = pyo.Param(initialize=3, mutable=True)
    m.f = pyo.Var(bounds=(-m.p, m.p))
    m.o.expr += m.p * m.a * m.b * m.f
    transform(m)
    solver = pyo.SolverFactory("appsi_highs")
    for p in (3, 5, 1):
        m.p = p
        solver.solve(m)
        assert pyo.value(m.o) == pytest.approx(1 + p * p)


def with_twins():
    """The optimum is 3, with b alone and f at 4."""
    m = small()
    m.twin, m.f = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 4))
    m.same = pyo.Constraint(expr=m.a == m.twin)
    m.o.expr += m.b * m.f - 9 * m.twin
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.f] = 0.5
    return m


@pytest.mark.parametrize(
    ("name", "options"), [("contrib.aggregate_vars", {}), ("core.scale_model", {"rename": False})]
)
def test_rows_that_another_transformation_rewrote_are_not_trusted(name, options):
    m = with_twins()
    transform(m)
    apply(name, m, **options)
    assert optimum(m) == pytest.approx(3)
    for call in (lambda: optimum(m, "mlpoly"), lambda: transform(m, reverse=True)):
        with pytest.raises(MlpolyError, match="rows of 'mlpoly' have been rewritten"):
            call()


def test_a_scaled_and_renamed_model_is_an_ordinary_one():
    m = with_twins()
    transform(m)
    apply("core.scale_model", m)
    assert not products(m)
    assert optimum(m, "mlpoly") == pytest.approx(3)


def test_bounds_may_be_tightened_afterwards():
    m = indexed(12)
    m.o = maximise(1 - math.prod(1 - 0.3 * x for x in m.x.values()))
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 2)
    transform(m)
    fbbt(m)
    assert optimum(m, "mlpoly") == pytest.approx(1 - 0.7**2)


def nested_disjunctions():
    """The three cases give 1, 3 and 1.5."""
    m = binaries("abc")
    m.f = pyo.Var(bounds=(-1, 3))
    m.o = maximise(m.a + m.b + m.c + m.f)
    m.d = Disjunct(range(2))
    m.either = Disjunction(expr=list(m.d.values()))
    m.d[0].row = pyo.Constraint(expr=m.a * m.c + m.c <= 0)
    m.d[0].either = Disjunction(
        expr=[[m.a * m.b * m.f <= -1], [(1 - m.a) * (1 - m.b) * (1 - m.c) * m.f >= 2]]
    )
    m.d[1].row = pyo.Constraint(expr=m.f + m.b * m.c <= -0.5)
    return m


@pytest.mark.parametrize("gdp_first", [False, True])
@pytest.mark.parametrize(
    ("gdp", "options"),
    [("gdp.bigm", {}), ("gdp.hull", {}), ("gdp.hull", {"perspective_function": "GrossmannLee"})],
)
def test_nested_disjunctions_take_complements_and_bounded_factors(gdp, options, gdp_first):
    m = nested_disjunctions()
    steps = [lambda: transform(m), lambda: apply(gdp, m, **options)]
    for step in reversed(steps) if gdp_first else steps:
        step()
    assert optimum(m) == pytest.approx(3)
    transform(m, reverse=True)
    assert optimum(m, "mlpoly") == pytest.approx(3)


def test_only_the_indicator_of_a_copy_makes_a_perspective():
    m = binaries("ab")
    m.either = Disjunction(expr=[[m.a + m.b <= 1], [m.a >= 1]])
    hull = pyo.TransformationFactory("gdp.hull")
    hull.apply_to(m)
    m.o = maximise(hull.get_disaggregated_var(m.a, m.either.disjuncts[0]) / (m.b + 1))
    transform(m)
    assert optimum(m) == pytest.approx(1)  # as a perspective it would be halved


def test_a_perspective_that_divides_by_zero_is_not_lifted():
    m = binaries("abc")
    m.o = pyo.Objective(expr=m.a + m.b + m.c, sense=pyo.maximize)
    m.either = Disjunction(expr=[[m.a * m.b + m.b * m.c == 0], [m.a * m.c + m.a + m.b <= 1]])
    pyo.TransformationFactory("gdp.hull").apply_to(m, perspective_function="LeeGrossmann")
    with pytest.raises(MlpolyError, match="cannot be linearized exactly"):
        optimum(m, "mlpoly.highs")
