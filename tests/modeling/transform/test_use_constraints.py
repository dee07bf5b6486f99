"""What a transformation takes from the constraints when it may, and how a change is noticed."""

import itertools
import random

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, products, report
from tests.modeling.support import enumerated, indexed, lp_bound, maximise, optimum, transform


def example():
    m = indexed(3)
    m.f, m.g = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 4))
    m.p = pyo.Param(initialize=2, mutable=True)
    m.extra = pyo.Expression(expr=1)
    m.b = pyo.Block()
    m.b.cap = pyo.Constraint(expr=m.f <= m.p * m.g + m.extra)
    m.apart = pyo.Constraint(expr=m.x[0] + m.x[1] <= 1)
    m.idle = pyo.Constraint(expr=m.g + m.x[2] >= 1)
    m.o = maximise(m.f * m.x[2] + 50 * m.x[0] * m.x[1] + m.x[0])
    return m


def test_the_report_lists_what_was_relied_on():
    m = example()
    transform(m, use_constraints=True)
    found = report(m)
    assert found.relied_on == {"b.cap": ("the upper bound 9 of 'f'",), "apart": ("products that are zero",)}
    assert "Relied on:       b.cap for the upper bound 9 of 'f'" in repr(found)
    assert len(products(m)) == 1
    assert optimum(m) == pytest.approx(10)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.apart.deactivate(), "'apart', which was relied on, has been deactivated"),
        (lambda m: m.b.deactivate(), "'b.cap', which was relied on, has been deactivated"),
        (lambda m: m.del_component("apart"), "'apart', which was relied on, has been deactivated"),
        (lambda m: m.apart.set_value(m.x[0] + m.x[1] <= 2), "'apart', which was relied on, has changed"),
        (lambda m: m.p.set_value(3), "'b.cap'.*the Param 'p' has changed"),
        (lambda m: m.extra.set_value(5), "'b.cap'.*the Expression 'extra' has changed"),
        (lambda m: m.g.setub(5), "'b.cap'.*the range of 'g' has grown"),
    ],
)
def test_a_change_to_it_is_noticed_and_reversing_mends_it(change, words):
    m, twin = example(), example()
    transform(m, use_constraints=True)
    m = m.clone()
    for each in (m, twin):
        change(each)
        each.last = pyo.Constraint(expr=each.f <= 20)
    with pytest.raises(MlpolyError, match=f"{words}.*Reverse the transformation"):
        optimum(m, "mlpoly")
    transform(m, reverse=True)
    transform(m, use_constraints=True)
    twin.f.setub(20)
    assert optimum(m) == pytest.approx(enumerated(twin))


def test_other_changes_need_nothing():
    m = example()
    transform(m, use_constraints=True)
    m.idle.deactivate()
    m.g.setub(3)
    m.x[1].fix(1)
    assert [optimum(m, solver) for solver in ("highs", "mlpoly", "mlpoly.highs")] == pytest.approx([7] * 3)


def test_a_fixed_variable_is_relied_on_only_where_it_gives_a_bound():
    m = example()
    m.g.setub(None)
    m.g.fix(2)
    transform(m, use_constraints=True)
    assert optimum(m, "mlpoly") == pytest.approx(6)
    m.g.unfix()
    with pytest.raises(MlpolyError, match="range of 'g' has grown"):
        optimum(m, "mlpoly")


def test_a_constraint_of_a_disjunct_is_not_relied_on():
    from pyomo.gdp import Disjunction

    m = indexed(2)
    m.f = pyo.Var(bounds=(0, 9))
    m.o = maximise(m.f * m.x[0] + m.x[0] * m.x[1])
    m.either = Disjunction(expr=[[m.f <= 1, m.x[0] + m.x[1] <= 1], [m.f >= 2]])
    transform(m, use_constraints=True)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert optimum(m) == pytest.approx(10)


@pytest.mark.parametrize("density", [0.4, 1])
@pytest.mark.parametrize(
    ("relation", "sign"),
    [
        (lambda x: sum(x) == 3, 1),
        (lambda x: sum(x) <= 3, 1),
        (lambda x: sum(x) >= 8, -1),
        (lambda x: sum((1.5 + i % 3) * item for i, item in enumerate(x)) <= 7.7, 1),
    ],
)
def test_rlt_rows_tighten_the_lp_and_keep_the_optimum(relation, sign, density):
    def make():
        m, rng = indexed(10), random.Random(1)
        pairs = [pair for pair in itertools.combinations(m.x.values(), 2) if rng.random() < density]
        m.o = maximise(sign * sum(rng.randint(1, 9) * a * b for a, b in pairs))
        m.c = pyo.Constraint(expr=relation(list(m.x.values())))
        return m

    plain, tight = make(), make()
    transform(plain, "standard")
    transform(tight, "standard", use_constraints=True)
    assert report(tight).relied_on == {"c": ("RLT rows",)}
    assert optimum(tight) == pytest.approx(enumerated(make()))
    assert lp_bound(tight) <= lp_bound(plain) - (0.1 if sign > 0 or density == 1 else -1e-9)
