"""With use_constraints, the equations times variables take the place of the standard rows."""

import itertools
import random

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, report
from tests.modeling.support import every_own_solver, every_transformation, optimum, transform

CITIES = 5


def tour():
    """A tour with a cost on each turn, and its optimum over all the orders."""
    rng, cities = random.Random(2), range(CITIES)
    turn = {key: rng.randint(1, 99) for key in itertools.permutations(cities, 3)}
    m = pyo.ConcreteModel()
    m.arcs = pyo.Set(initialize=list(itertools.permutations(cities, 2)))
    m.x, m.u = pyo.Var(m.arcs, domain=pyo.Binary), pyo.Var(cities, bounds=(0, CITIES))
    m.o = pyo.Objective(expr=sum(cost * m.x[i, j] * m.x[j, k] for (i, j, k), cost in turn.items()))
    m.leave = pyo.Constraint(cities, rule=lambda m, i: sum(m.x[i, j] for j in cities if j != i) == 1)
    m.enter = pyo.Constraint(cities, rule=lambda m, i: sum(m.x[j, i] for j in cities if j != i) == 1)
    m.order = pyo.Constraint(
        [arc for arc in m.arcs if all(arc)],
        rule=lambda m, i, j: m.u[j] >= m.u[i] + 1 - (CITIES + 1) * (1 - m.x[i, j]),
    )
    orders = ((0, *rest, 0, rest[0]) for rest in itertools.permutations(range(1, CITIES)))
    return m, min(sum(turn[order[i : i + 3]] for i in cities) for order in orders)


def triples():
    """Four choices of three under a knapsack, with a cost on three labels together, and the optimum."""
    rng, m = random.Random(1), pyo.ConcreteModel()
    m.x = pyo.Var(range(4), range(3), domain=pyo.Binary)
    keys = [
        tuple(zip(items, labels, strict=True))
        for items in itertools.combinations(range(4), 3)
        for labels in itertools.product(range(3), repeat=3)
    ]
    cost = {key: rng.randint(1, 30) for key in keys if rng.random() < 0.9}
    m.o = pyo.Objective(expr=sum(c * m.x[p] * m.x[q] * m.x[r] for (p, q, r), c in cost.items()))
    m.one = pyo.Constraint(range(4), rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.weight = pyo.Constraint(expr=sum(a * m.x[i, a] for i, a in m.x) <= 4)
    plans = (plan for plan in itertools.product(range(3), repeat=4) if sum(plan) <= 4)
    return m, min(sum(c for key, c in cost.items() if all(p[i] == a for i, a in key)) for p in plans)


@every_transformation
@pytest.mark.parametrize("make", [tour, triples])
def test_a_stock_solver_finds_the_optimum_on_fewer_rows(make, how):
    m, best = make()
    plain = m.clone()
    transform(plain, how)
    transform(m, how, use_constraints=True)
    assert optimum(m) == pytest.approx(best)
    if how in ("standard", "lazy"):
        assert m.nconstraints() < 0.7 * plain.nconstraints()


@every_own_solver
def test_our_solvers_agree_with_and_without_the_transformation(solver):
    (plain, best), (compact, least) = tour(), triples()
    transform(compact, "standard", use_constraints=True)
    assert [optimum(plain, solver), optimum(compact, solver)] == pytest.approx([best, least])


def test_the_report_advises_the_option_and_then_shows_what_it_gave():
    m, best = tour()
    transform(m)
    (advice,) = [note for note in report(m).notes if "use_constraints=True" in note]
    transform(m, reverse=True)
    transform(m, use_constraints=True)
    found = report(m)
    assert f"about {found.rows} rows would replace the 180 standard ones" in advice
    assert f"the LP bound would be about {found.bound_after:.6g}" in advice
    assert found.bound_before == 0
    assert best / 2 < found.bound_after <= best + 1e-6
    assert {"leave[0]", "enter[3]", "order[1,2]"} <= found.relied_on.keys()
    assert not any("use_constraints" in note for note in found.notes)


@pytest.mark.parametrize("change", [lambda m: m.leave[2].deactivate(), lambda m: m.order[1, 2].deactivate()])
def test_losing_a_constraint_is_noticed_and_reverse_restores_the_model(change):
    m, _ = tour()
    before = str(m.o.expr), m.nconstraints(), m.nvariables()
    token = transform(m, use_constraints=True)
    change(m)
    with pytest.raises(MlpolyError, match="was relied on, has been deactivated"):
        optimum(m, "mlpoly")
    transform(m, reverse=token)
    assert (str(m.o.expr), m.nconstraints(), m.nvariables()) == before


def test_a_fixed_variable_gives_no_conflict():
    m = pyo.ConcreteModel()
    m.x, m.room = pyo.Var(range(2), domain=pyo.Binary), pyo.Var(bounds=(0, 2))
    m.o = pyo.Objective(expr=-m.x[0] * m.x[1])
    m.c = pyo.Constraint(expr=m.x[0] + m.x[1] <= m.room)
    m.room.fix(1)
    transform(m, use_constraints=True)
    m.room.unfix()
    assert optimum(m) == pytest.approx(-1)


def test_the_users_own_splits_need_not_know_of_new_products():
    m = pyo.ConcreteModel()
    m.x, m.a, m.b = (
        pyo.Var(range(3), domain=pyo.Binary),
        pyo.Var(domain=pyo.Binary),
        pyo.Var(domain=pyo.Binary),
    )
    m.o = pyo.Objective(expr=-m.a * m.b * m.x[0] - 2 * m.a * m.b * m.x[1])
    m.one = pyo.Constraint(expr=sum(m.x.values()) == 1)
    transform(m, "rmc", sequence=[([m.a, m.b], [m.x[i]]) for i in range(2)], use_constraints=True)
    assert optimum(m) == pytest.approx(-2)
