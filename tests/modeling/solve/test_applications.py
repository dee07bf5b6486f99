"""Small models from several fields, written as their users write them."""

import itertools
import math

import pyomo.environ as pyo
import pytest

from tests.modeling.support import enumerated, optimum, solver_named


def roster():
    m, nurses, days = pyo.ConcreteModel(), range(3), range(4)
    m.x = pyo.Var(nurses, days, domain=pyo.Binary)
    m.cover = pyo.Constraint(days, rule=lambda m, d: sum(m.x[:, d]) == 2)
    m.pain = pyo.Objective(
        expr=sum((3 * n + d * d) % 5 * m.x[n, d] for n in nurses for d in days)
        + 6 * sum(math.prod(m.x[n, d + i] for i in range(3)) for n in nurses for d in days[:-2])
        + 2 * sum((sum(m.x[n, :]) - 8 / 3) ** 2 for n in nurses)
    )
    return m


def trim_loss():
    m, widths, orders = pyo.ConcreteModel(), (330, 460), (7, 5)
    m.pieces = pyo.Var(range(2), range(2), domain=pyo.NonNegativeIntegers, bounds=(0, 3))
    m.rolls = pyo.Var(range(2), domain=pyo.NonNegativeIntegers, bounds=(0, 4))
    m.cost = pyo.Objective(expr=m.rolls[0] + 1.1 * m.rolls[1])
    m.orders = pyo.Constraint(
        range(2), rule=lambda m, p: sum(m.rolls[j] * m.pieces[p, j] for j in m.rolls) >= orders[p]
    )
    m.fits = pyo.Constraint(
        range(2), rule=lambda m, j: sum(widths[p] * m.pieces[p, j] for p in range(2)) <= 1200
    )
    return m


def depots():
    m, sites, variances = pyo.ConcreteModel(), range(2), {0: 30, 1: 110, 2: 75, 3: 20}
    m.open, m.serves = pyo.Var(sites, domain=pyo.Binary), pyo.Var(variances, sites, domain=pyo.Binary)
    stock = sum(pyo.sqrt(sum(v * m.serves[i, j] for i, v in variances.items())) for j in sites)
    transport = sum(9 * abs(i - 3 * j) * x for (i, j), x in m.serves.items())
    m.cost = pyo.Objective(expr=20 * sum(m.open.values()) + 4 * stock + transport)
    m.served = pyo.Constraint(variances, rule=lambda m, i: sum(m.serves[i, :]) == 1)
    m.needs = pyo.Constraint(variances, sites, rule=lambda m, i, j: m.serves[i, j] <= m.open[j])
    return m


@pytest.mark.parametrize("make", [roster, trim_loss, depots])
def test_a_discrete_model_agrees_with_enumeration(make):
    solver_named("mlpoly.scip")
    expected = pytest.approx(enumerated(make()))
    assert optimum(make(), "mlpoly") == expected
    assert optimum(make(), "mlpoly.scip") == expected


def test_prices_and_whole_quantities():
    """Each price is the highest at which its quantity still sells."""
    m, demand = pyo.ConcreteModel(), {0: (90, 2), 1: (130, 2.5), 2: (100, 3)}
    m.price = pyo.Var(demand, bounds=(0, 60))
    m.sold = pyo.Var(demand, domain=pyo.NonNegativeIntegers)
    m.demand = pyo.Constraint(demand, rule=lambda m, g: m.sold[g] <= demand[g][0] - demand[g][1] * m.price[g])
    m.capacity = pyo.Constraint(expr=sum(m.sold.values()) <= 40)
    m.profit = pyo.Objective(expr=sum((m.price[g] - 7) * m.sold[g] for g in demand), sense=pyo.maximize)
    plans = (plan for plan in itertools.product(range(41), repeat=3) if sum(plan) <= 40)
    best = max(
        sum(((a - n) / b - 7) * n for n, (a, b) in zip(plan, demand.values(), strict=True)) for plan in plans
    )
    assert optimum(m, "mlpoly") == pytest.approx(best)
