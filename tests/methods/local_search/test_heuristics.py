import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import combinations, permutations

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.local_search.linear_steps import LinearSteps, linearized_at
from pyomo_mlpoly.methods.local_search.rounding import Rounding
from pyomo_mlpoly.methods.neighbourhoods import method as neighbourhoods
from pyomo_mlpoly.methods.neighbourhoods.kinds import Kinds
from pyomo_mlpoly.methods.weighted_rows.kernels import Manner
from pyomo_mlpoly.methods.weighted_rows.method import WeightedRows
from pyomo_mlpoly.methods.weighted_rows.network import layout
from pyomo_mlpoly.methods.weighted_rows.walk import Walk
from pyomo_mlpoly.search.annealing.landscape import landscape
from pyomo_mlpoly.search.annealing.neighbourhood import neighbourhood
from pyomo_mlpoly.search.annealing.run import Run
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.solving import automatic
from tests.methods.support import run, scheduled
from tests.methods.tables.problems import dense_problem
from tests.mixed_problems import mixed_minimum, mixed_problem
from tests.solving.models import constrained, labelled
from tests.support import binary_points, binary_problem, enumerated_minimum


def assignment(n, seed=0):
    """A quadratic assignment, and its optimum over all permutations."""
    flow, far = np.random.default_rng(seed).integers(0, 9, (2, n, n))
    table = np.arange(n * n).reshape(n, n).tolist()
    terms = {
        (table[i][k], table[j][m]): float(flow[i, j] * far[k, m])
        for i, j in combinations(range(n), 2)
        for k, m in permutations(range(n), 2)
    }
    rows = [(1, {(v,): 1 for v in line}, 1) for line in (*table, *zip(*table, strict=True))]
    optimum = min((np.triu(flow, 1) * far[np.ix_(p, p)]).sum() for p in permutations(range(n)))
    return binary_problem(n * n, terms, rows), optimum


def after(work, problem, kinds, control=None, start=None):
    with closing(scheduled(problem, kinds, control or Control(limit=1e3), start)) as schedule:
        while schedule.spent < work and not schedule.ended:
            schedule.advance(work)
    return schedule.task.record.result()


@pytest.mark.parametrize("compiled", [False, True])
def test_annealing_stops_within_a_sweep(compiled):
    near = neighbourhood(landscape(dense_problem(0, 1000, 5000)))
    whole, cut = (Run(near, np.zeros(near.n, bool), 0.0, 0, compiled=compiled) for _ in range(2))
    work, steps = whole.advance(1.0), []
    while not cut.done:
        steps.append(cut.advance(1e-12))
    assert len(steps) > 4 * 5  # the run has five sweeps
    assert sum(steps) == pytest.approx(work)
    assert cut.values.tolist() == whole.values.tolist()


@pytest.mark.parametrize("make", [constrained, labelled, mixed_problem])
def test_a_walk_keeps_its_objective_and_its_violations_up_to_date(make):
    for seed in range(40):
        problem = make(seed)
        laid, start = layout(problem), problem.complete(np.zeros(problem.graph.n_nodes))
        walk = Walk(laid, start, np.inf, Manner(10, 3, 6, 1.05, 1e-3, 1e-4), seed)
        walk.advance(1e-4)
        point = problem.complete(walk.state.values)
        assert walk.state.activity[0] * laid.unit + problem.offset == pytest.approx(problem.objective(point))
        broken = problem.rows.violation(point) > 1e-7
        assert (walk.state.excess[1 : 1 + len(broken)] > 0).tolist() == broken.tolist()


def test_weighted_rows_find_the_optima_of_small_problems():
    for problem in filter(lambda problem: len(problem.rows), map(constrained, range(20))):
        assert run(problem, [WeightedRows]).objective == pytest.approx(enumerated_minimum(problem))


@pytest.mark.parametrize("threads", [1, 2])
def test_chains_of_moves_keep_an_assignment(threads):
    problem, optimum = assignment(7)
    assert after(0.1, problem, [WeightedRows], Control(threads=threads, limit=1e3)).objective == optimum


def test_integers_move_as_integers(capsys):
    """Five points on a square are furthest apart in its corners and its centre."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5), range(2), domain=pyo.Integers, bounds=(0, 10))
    model.d, model.apart = pyo.Var(), pyo.ConstraintList()
    for i, j in combinations(range(5), 2):
        model.apart.add(model.d <= sum((model.x[i, k] - model.x[j, k]) ** 2 for k in range(2)))
    model.o = pyo.Objective(expr=model.d, sense=pyo.maximize)
    pyo.SolverFactory("mlpoly").solve(model, tee=True, options={"method": "local_search"})
    assert model.d.value == pytest.approx(50)
    assert "weighted rows" in capsys.readouterr().out


@pytest.mark.parametrize("make", [constrained, labelled])
def test_a_neighbourhood_holds_the_best_point_that_agrees_with_its_centre_elsewhere(make):
    for seed in range(3):
        problem, rng = make(seed), np.random.default_rng(seed)
        n, record = problem.graph.n_nodes, Record(problem, Control())
        points = np.array(
            [x for x in map(problem.complete, binary_points(problem.graph)) if problem.is_feasible(x)]
        )
        for point in points[:3]:
            record.offer("", point)
        record.relaxed["test"] = rng.random(n)
        for kind in Kinds(problem, record, rng).available().values() if len(points) else ():
            centre = record.point[:n]
            kept = ~(free := kind(centre, 0.5))
            kept[problem.complements[:, 0]] = False
            job = neighbourhoods._Job("", problem, centre, free, 1.0, 0, 2**28, automatic._solve_part)
            found = neighbourhoods._searched(
                pickle.loads(pickle.dumps(job)), neighbourhoods.Watch(np.inf)
            ).point
            best = min(map(problem.objective, points[(points[:, :n] == centre)[:, kept].all(axis=1)]))
            assert problem.objective(record.point if found is None else found) == pytest.approx(best)


def test_neighbourhoods_improve_a_poor_point_on_an_executor():
    problem, _ = assignment(6)
    start = problem.complete(np.eye(6).ravel())
    with ThreadPoolExecutor(2) as pool:
        result = after(
            0.1, problem, [neighbourhoods.Neighbourhoods], Control(executor=pool, limit=1e3), start
        )
    assert result.objective < problem.objective(start)
    assert result.method == "neighbourhood search"


def test_all_together_they_find_the_optima_of_problems_with_continuous_variables():
    for problem in map(mixed_problem, range(1, 20, 2)):
        result = automatic.solve(problem, Control(), method="local_search")
        assert result.objective == pytest.approx(mixed_minimum(problem))


def test_the_gradient_is_the_difference_that_each_binary_makes():
    rng, problem = np.random.default_rng(0), mixed_problem(0, n_binaries=8)
    problem = binary_problem(8, dict(zip(problem.graph.edges(), problem.cost[8:], strict=True)))
    centre = rng.random(8) * (rng.random(8) < 0.7)
    gradient = linearized_at(problem, np.ones(problem.graph.n_edges, bool), centre).cost
    for v in range(8):
        off, on = (problem.cost @ problem.graph.lift(np.where(np.arange(8) == v, x, centre)) for x in (0, 1))
        assert gradient[v] == pytest.approx(on - off)


def test_linear_steps_solve_a_partition_and_claim_no_bound():
    rng = np.random.default_rng(1)
    sets = [
        *rng.permutation(30).reshape(10, 3).tolist(),
        *(rng.choice(30, 4, False).tolist() for _ in range(80)),
    ]
    rows = [(1, {(j,): 1 for j, members in enumerate(sets) if i in members}, 1) for i in range(30)]
    problem = binary_problem(90, {(j, j + 1): 1.0 + j % 3 for j in range(89)}, rows)
    result = after(0.3, problem, [LinearSteps])
    assert sorted(i for j in np.flatnonzero(result.point[:90]) for i in sets[j]) == list(range(30))
    assert result.bound == 0


def test_rounding_tries_the_corners_and_wakes_for_a_relaxed_point():
    both = binary_problem(2, {(0,): 1, (0, 1): 1}, [(1, {(0, 1): 1}, 1)])
    assert run(both, [Rounding]).point.tolist() == [1, 1, 1]
    problem, _ = assignment(3)
    with closing(scheduled(problem, [Rounding])) as schedule:
        schedule.advance(1.0)
        assert schedule.task.record.point is None
        schedule.task.record.relaxed["test"] = (0.3 + 0.1 * np.eye(3)).ravel()
        schedule.advance(1.0)
    assert schedule.task.record.point[:9].tolist() == np.eye(3).ravel().tolist()
