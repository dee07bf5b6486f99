"""Both trees on the rows' products, against enumeration, and made to branch by cutting their nodes short."""

import itertools
import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_mlpoly
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.rlt import lift_tree, table_tree
from pyomo_mlpoly.methods.rlt.lift_cuts import violated
from pyomo_mlpoly.methods.rlt.lifting import lifted
from pyomo_mlpoly.methods.rlt.method import LiftedBound, PairTables
from pyomo_mlpoly.methods.rlt.splitting import Iterate, Splitting
from pyomo_mlpoly.structure.labels import partition_of
from tests.methods.support import run, scheduled
from tests.mixed_problems import STYLES
from tests.solving.models import assert_solved, labelled, polynomial, random_row, total
from tests.support import binary_points, binary_problem, enumerated_minimum


def under_rows(seed, style="whole"):
    """A dense objective under equations, inequalities and rows with products."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(9, 13))
    rows = [random_row(rng, range(n), rng.integers(1, 3)) for _ in range(rng.integers(0, 4))]
    weights = rng.integers(1, 9, n)
    limit = int(weights @ rng.integers(0, 2, n))
    rows.append((limit if seed % 2 else -math.inf, total(range(n), weights), limit))
    problem = binary_problem(n, polynomial(rng, range(n), 5 * n, 2, style), rows)
    return replace(problem, complements=np.array([[n - 1, 0]])) if seed % 5 == 0 else problem


def partition(seed, style="whole"):
    """Five members in three parts. Each member's variables come in an order of their own."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(15).reshape(5, 3).tolist()
    pairs, objective = list(itertools.combinations(groups, 2)), {}
    for (one, other), weight in zip(pairs, STYLES[style](rng, len(pairs)).tolist(), strict=True):
        for (p, a), (q, b) in itertools.product(enumerate(one), enumerate(other)):
            if (p == q) != (seed % 3 == 0):
                objective[min(a, b), max(a, b)] = weight
    rows = [(1, total(sorted(group)), 1) for group in groups]
    if seed % 2:
        objective |= total(range(15), STYLES[style](rng, 15))
        rows += [(-math.inf, total(sorted(part)), 2) for part in zip(*groups, strict=True)]
    if seed % 4 > 1:
        rows += [(-math.inf, total(sorted(pair)), 1) for pair in zip(*groups[:2], strict=True)]
    return binary_problem(15, objective, rows)


def feasible_points(problem):
    points = np.unique([problem.complete(point) for point in binary_points(problem.graph)], axis=0)
    return [point for point in points if problem.is_feasible(point)]


@pytest.mark.parametrize("kind", [PairTables, LiftedBound])
@pytest.mark.parametrize("make", [labelled, under_rows, partition])
def test_a_tree_that_must_branch_finds_the_optimum(kind, make, monkeypatch):
    monkeypatch.setattr(lift_tree, "STEPS", 2)
    monkeypatch.setattr(lift_tree, "ROOT_HORIZON", 1)
    monkeypatch.setattr(table_tree, "ROOT_HORIZON", 1)
    nodes = 0
    for seed, style in zip(range(12), itertools.cycle(STYLES)):
        problem = make(seed, style)
        result = run(problem, [kind])
        assert_solved(problem, result, enumerated_minimum(problem))
        nodes += result.nodes
    assert nodes > 12


@pytest.mark.parametrize("make", [labelled, under_rows])
def test_every_iterate_gives_valid_cuts_a_valid_bound_and_valid_reduced_costs(make):
    for seed in (2, 3, 6, 7):
        problem = make(seed)
        (lift, constant, _), points = lifted(problem), feasible_points(problem)
        _, line, column = lift.layout
        lines = [np.append(1, point[: problem.graph.n_nodes]) for point in points]
        entries = np.array([values[line] * values[column] for values in lines])
        values = np.array([problem.objective(point) for point in points])
        splitting, iterate = Splitting(lift), Iterate.first(lift)
        for _ in range(6 if points and not lift.parts else 0):
            iterate = splitting.advanced(lift, iterate.with_new_cuts(lift), 3)
            bound, reduced = splitting.bound(lift, iterate)
            rise = (entries - np.where(reduced > 0, lift.lower, lift.upper)) @ reduced
            assert (constant + bound + rise <= values + 1e-9).all()
            cuts = violated(lift, iterate.entries)
            assert all((cuts.violation(point) <= 1e-9).all() for point in entries)


def test_a_partition_is_found_in_any_order_of_its_variables_and_not_where_one_cost_differs():
    problem = partition(0)
    assert partition_of(problem).variable.shape == (5, 3)
    cost = problem.cost.copy()
    cost[-1] += 1
    assert partition_of(replace(problem, cost=cost)) is None


@pytest.mark.parametrize("kind", [PairTables, LiftedBound])
def test_the_fixings_that_the_root_shares_keep_every_optimum(kind):
    fixed = 0
    for seed in (2, 3, 6, 7, 10, 11):
        problem = labelled(seed)
        if (optimum := enumerated_minimum(problem)) == math.inf:
            continue
        best = [point for point in feasible_points(problem) if problem.objective(point) == optimum]
        with closing(scheduled(problem, [kind], Control())) as schedule:
            record = schedule.task.record
            record.beat(optimum + 2)
            while not schedule.ended:
                schedule.advance(1e-12)
                if record.objective > optimum:
                    nodes = np.array(best)[:, : problem.graph.n_nodes]
                    assert ((record.lower <= nodes) & (nodes <= record.upper)).all()
            fixed += np.count_nonzero(record.lower == record.upper)
    assert fixed


def tour(cities):
    """A tour with a cost for each two arcs in a row, and continuous variables for the order."""
    rng, m, nodes = np.random.default_rng(1), pyo.ConcreteModel(), range(cities)
    cost = rng.integers(1, 50, (cities,) * 3).tolist()
    m.x = pyo.Var(list(itertools.permutations(nodes, 2)), domain=pyo.Binary)
    m.place, m.rows = pyo.Var(nodes, bounds=(0, cities - 1)), pyo.ConstraintList()
    for i in nodes:
        m.rows.add(sum(m.x[i, j] for j in nodes if j != i) == 1)
        m.rows.add(sum(m.x[j, i] for j in nodes if j != i) == 1)
    for i, j in itertools.permutations(nodes[1:], 2):
        m.rows.add(m.place[i] - m.place[j] + cities * m.x[i, j] <= cities - 1)
    m.cost = pyo.Objective(
        expr=sum(cost[i][j][k] * m.x[i, j] * m.x[j, k] for i, j, k in itertools.permutations(nodes, 3))
    )
    orders = ((0, *rest) for rest in itertools.permutations(nodes[1:]))
    return m, min(sum(cost[o[i - 2]][o[i - 1]][o[i]] for i in nodes) for o in orders)


@pytest.mark.parametrize("method", ["rlt", "_pair_tables", "_lifted_bound"])
def test_a_few_continuous_variables_do_not_switch_the_method_off(method):
    model, optimum = tour(6)
    results = pyo.SolverFactory("mlpoly").solve(model, options={"method": method})
    assert pyo.check_optimal_termination(results)
    assert pyo.value(model.cost) == optimum
    assert results.solver.algorithm.startswith("rlt")


def test_the_bound_is_valid_and_far_above_the_standard_one():
    model, optimum = tour(6)
    assert pyomo_mlpoly.bound(model, "standard") < optimum / 2 < pyomo_mlpoly.bound(model, "rlt") <= optimum


def test_a_cubic_objective_is_refused_with_the_reason():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=pyo.Binary)
    m.cost = pyo.Objective(expr=m.x[0] * m.x[1] * m.x[2] - m.x[0])
    with pytest.raises(pyomo_mlpoly.MlpolyError, match="more than two factors"):
        pyomo_mlpoly.bound(m, "rlt")


def test_a_row_whose_weights_add_up_with_rounding_keeps_its_heaviest_point():
    m, light = pyo.ConcreteModel(), 0.010501985452101348
    m.x = pyo.Var(range(7), range(3), domain=pyo.Binary)
    m.one = pyo.Constraint(range(7), rule=lambda m, g: sum(m.x[g, :]) == 1)
    m.weight = pyo.Constraint(expr=sum((1 - light) * m.x[g, 0] - light * m.x[g, 1] for g in range(6)) <= 100)
    m.cost = pyo.Objective(expr=-sum(m.x[:, 0]) - m.x[0, 0] * m.x[1, 0])
    assert pyomo_mlpoly.bound(m, "rlt") == pytest.approx(-8)
