"""Integers in bits: what is written, reused, refused and reversed."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from pyomo_mlpoly import MlpolyError, MlpolyWarning, bound, hypergraph, products, report
from pyomo_mlpoly.modeling.solve.compiler import NotLinearError, compile_model
from tests.modeling.support import enumerated, maximise, optimum, snapshot, transform


def integers(**bounds):
    m = pyo.ConcreteModel()
    for name, span in bounds.items():
        m.add_component(name, pyo.Var(domain=pyo.Integers, bounds=span))
    return m


def pair():
    m = integers(n=(-2, 4), k=(0, 5))
    m.o = pyo.Objective(expr=(m.n - 1.2) ** 2 + m.n * m.k - m.k)
    return m


def test_the_bits_start_at_their_integers_and_are_reported():
    m = pair()
    m.n.value, m.k.value = 3, 4
    transform(m, "standard")
    assert pyo.value(m.o) == pytest.approx(1.8**2 + 8)
    assert all(z.value == math.prod(map(pyo.value, factors)) for z, factors in products(m).items())
    assert report(m).bits == {"n": 3, "k": 3}
    assert "6 bits of n, k" in repr(report(m))
    assert hypergraph(m).nodes == hypergraph(pair()).nodes
    assert "n.bit2" in hypergraph(m).nodes
    assert bound(pair(), "standard") <= enumerated(pair())


def test_of_two_integers_the_wide_one_gets_no_bits():
    m = integers(n=(0, 5000), k=(-1, 2))
    m.o = maximise(m.n * m.k - 3000 * m.k)
    transform(m)
    assert report(m).bits == {"k": 2}
    for solver in ("highs", "mlpoly"):
        assert optimum(m, solver) == pytest.approx(4000)
    pyo.SolverFactory("mlpoly").solve(m, options={"method": "elimination"})
    assert (m.n.value, m.k.value) == (5000, 2)


def test_a_continuous_factor_that_an_equation_gives_needs_no_lp():
    m = integers(n=(0, None))
    m.p = pyo.Var(bounds=(77.2, 120))
    m.demand = pyo.Constraint(expr=m.n == 301 - 2 * m.p)
    m.o = maximise(m.p * m.n)
    pyo.SolverFactory("mlpoly").solve(m, options={"method": "elimination"})
    assert (m.n.value, m.p.value) == (146, 77.5)


def test_a_continuous_factor_of_a_chain_stays_continuous():
    m = integers(n=(0, 3))
    m.x, m.f = pyo.Var(range(9), domain=pyo.Binary), pyo.Var(bounds=(0, 0.75))
    m.o = maximise((m.f + m.x[0]) * math.prod(1 + 0.5 * x for x in m.x.values()) + 2 * m.n - m.n**2)
    assert optimum(m, "mlpoly") == pytest.approx(1.75 * 1.5**9 + 1)


def test_crossed_bounds_stay_infeasible():
    m = integers(n=(5, 3), k=(0, 3))
    m.o = maximise(m.n * m.k)
    assert optimum(m, "mlpoly") is None
    transform(m)
    assert optimum(m, "mlpoly") is None


def test_an_integer_may_be_narrowed_to_one_value():
    m = integers(n=(1, 6))
    m.o = maximise(m.n**2)
    transform(m)
    m.n.setub(1)
    assert optimum(m, "mlpoly") == 1


def test_a_second_call_uses_the_same_bits():
    m, twin = pair(), pair()
    first = transform(m, "standard")
    for each in (m, twin):
        each.c = pyo.Constraint(expr=each.n * each.k**2 >= -20)
    assert optimum(m, "mlpoly") == pytest.approx(enumerated(twin))
    transform(m, "rmc")
    assert not hasattr(m.mlpoly_2, "bits")
    assert optimum(m) == pytest.approx(enumerated(twin))
    with pytest.raises(MlpolyError, match="Reverse the later one first"):
        transform(m, "standard", reverse=first)


@pytest.mark.parametrize("solver", ["highs", "mlpoly"])
def test_each_block_ties_the_bits_that_it_uses(solver):
    m = integers(n=(0, 6))
    m.b = pyo.Block(range(2))
    for centre, block in zip((2, 5), m.b.values(), strict=True):
        block.o = pyo.Objective(expr=m.n**2 - 2 * centre * m.n)
    transform(m, targets=[m.b])
    assert [optimum(block, solver) for block in m.b.values()] == pytest.approx([-4, -25])


def test_a_range_is_kept_where_all_the_bits_cancel():
    m = integers(n=(0, None))
    m.c = pyo.Constraint(expr=m.n * m.n * m.n <= 1)
    m.o = maximise(m.n)
    assert optimum(m, "mlpoly") == 1
    transform(m, use_constraints=True)
    assert optimum(m) == 1


@pytest.mark.parametrize("gdp", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("gdp_first", [False, True])
def test_integers_in_a_disjunction(gdp, gdp_first):
    m = integers(n=(0, 5), k=(0, 5))
    m.o = maximise(m.n + 2 * m.k)
    m.either = Disjunction(expr=[[m.n * m.k <= 6], [m.n**2 + m.k**2 <= 8]])
    steps = [lambda: transform(m), lambda: pyo.TransformationFactory(gdp).apply_to(m)]
    for step in reversed(steps) if gdp_first else steps:
        step()
    assert [optimum(m, solver) for solver in ("highs", "mlpoly")] == pytest.approx([11, 11])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.n.setub(5), "range of 'n' has grown"),
        (lambda m: setattr(m.k, "domain", pyo.Reals), "'k' has stopped being integer"),
    ],
)
def test_a_change_that_the_bits_do_not_follow_is_noticed(change, words):
    m = pair()
    transform(m)
    change(m)
    with pytest.raises(MlpolyError, match=words):
        optimum(m, "mlpoly")


def test_reversing_keeps_an_edit_and_refuses_stranded_bits():
    m, twin = pair(), pair()
    transform(m)
    for each in (m, twin):
        each.o.expr = 2 * (each.o.expr + 3 * each.k)
    m.c = pyo.Constraint(expr=m.mlpoly.bits[0, 0] == 1)
    before = snapshot(m)
    with pytest.raises(MlpolyError, match="'c' holds bits of 'n'"):
        transform(m, reverse=True)
    assert snapshot(m) == before
    m.del_component(m.c)
    transform(m, reverse=True)
    assert enumerated(m) == pytest.approx(enumerated(twin))


@pytest.mark.parametrize(
    ("span", "make", "words"),
    [
        ((0, 10**8), lambda n: n * n, "range of 'n'.*too wide"),
        ((0, None), lambda n: n**2, "'n' has no upper bound"),
        ((0, 200), lambda n: n**9, "bits of 'n' its terms reach"),
        ((0, 200), lambda n: 1e13 * n**2, "bits of 'n' its terms reach"),
        ((-1000, 1000), lambda n: 0.1 * n**4 - 0.3 * n, "bits of 'n', decimals would cancel"),
    ],
)
def test_what_cannot_be_trusted_is_left_and_named(span, make, words):
    m = integers(n=span)
    m.o = pyo.Objective(expr=make(m.n))
    with pytest.raises(NotLinearError, match=words):
        compile_model(m)
    with pytest.warns(MlpolyWarning, match=words):
        transform(m)
    assert not products(m)


def test_too_many_products_of_bits_are_left():
    m = integers(n=(0, 255), k=(0, 255))
    m.o = pyo.Objective(expr=m.n**2 * m.k**2)
    with pytest.raises(NotLinearError, match="max_terms=100"):
        compile_model(m, max_terms=100)


def test_heavy_bits_get_a_warning_from_the_transformation_alone():
    m = integers(n=(-1000, 30000))
    m.o = pyo.Objective(expr=(m.n - 12345.25) ** 2)
    assert optimum(m, "mlpoly") == 0.0625
    with pytest.warns(MlpolyWarning, match="bits of 'n' have large weights"):
        transform(m, "standard")
