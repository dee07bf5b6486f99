import gc
import math
import signal
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from pyomo_mlpoly.relaxations.complete_edge import complete_edge
from pyomo_mlpoly.relaxations.standard import standard
from tests.mixed_problems import mixed_minimum, mixed_problem, random_polynomial
from tests.support import binary_points, binary_problem, enumerated_minimum, require


@pytest.fixture(params=registry.NAMES)
def backend(request):
    require(registry.available(request.param), request.param)
    return request.param


@pytest.fixture(scope="module")
def medium():
    problem = random_polynomial(1, 14, 160, 4)
    return problem, enumerated_minimum(problem)


@pytest.fixture(scope="module")
def hard():
    return random_polynomial(0, 60, 700, 4)


def assert_solves(problem, backend, seed):
    # Mostly without the local search, so that the solver has to find the optimum as well as prove it.
    result, optimum = (
        branch_and_cut(problem, backend, Control(), improve=seed % 8 > 5),
        mixed_minimum(problem),
    )
    assert result.status is (Status.OPTIMAL if optimum < math.inf else Status.INFEASIBLE), seed
    exact = problem.integer.all() and (problem.cost % 1 == 0).all() and abs(optimum) < 2**53
    slack = 0 if exact else 1e-6 * min(1, np.abs(problem.cost).max())
    assert result.objective == pytest.approx(optimum, rel=0 if exact else 1e-6, abs=slack), seed
    assert result.bound <= result.objective, seed
    assert result.bound == pytest.approx(optimum, rel=0 if exact else 1e-6, abs=slack), seed
    if result.point is not None:
        assert np.array_equal(result.point, problem.complete(result.point)), seed
        assert problem.is_feasible(result.point), seed


def test_agrees_with_enumeration(backend):
    for seed in range(180):
        assert_solves(mixed_problem(seed), backend, seed)


@pytest.mark.parametrize(
    "styles",
    [
        ("fractional", "fractional"),
        ("decimal", "decimal"),
        ("tiny", "tiny"),
        ("huge", "huge"),
        ("penalties", "whole"),
        ("spread", "whole"),
        ("whole", "penalties"),
        ("whole", "whole", 1e9),
    ],
    ids=str,
)
def test_agrees_with_enumeration_on_awkward_numbers(backend, styles):
    for seed in range(16):
        assert_solves(mixed_problem(seed, *styles), backend, seed)


@pytest.mark.parametrize("seed", [20, 712])
def test_badly_scaled_rows_go_to_highs(backend, seed):
    """CBC calls the first of these infeasible, and GLPK the second."""
    problem = mixed_problem(seed, "whole", "penalties")
    result = branch_and_cut(problem, backend, Control(), improve=False)
    assert (result.method, result.objective) == ("highs", mixed_minimum(problem))


@pytest.mark.parametrize("seed", [7, 12])
def test_is_right_on_knapsacks_that_make_cbc_restart(backend, seed):
    """With its default strategy, CBC goes on with a copy of these that has other columns."""
    rng, n = np.random.default_rng(seed), 34
    products, weights = random_polynomial(seed, n, 12, 3), rng.integers(500, 1000, (2, n))
    objective = dict(zip(products.graph.edges(), products.cost[n:] // 5, strict=True))
    objective |= {(v,): -int(weights[0, v] + rng.integers(0, 60)) for v in range(n)}
    rows = [(-math.inf, {(v,): row[v] for v in range(n)}, row.sum() // 2) for row in weights[: 1 + seed % 2]]
    problem = binary_problem(n, objective, rows)
    plain = problem.program(standard(problem.graph))
    linear = LinearConstraint(plain.rows.matrix(plain.n_columns), plain.rows.lower, plain.rows.upper)
    optimum = milp(
        plain.cost, constraints=linear, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}
    ).fun
    assert branch_and_cut(problem, backend, Control(), improve=False).objective == round(optimum)


def test_a_binary_within_tolerance_of_zero_opens_no_gate(backend):
    """Minimise 100 s - s f with f at most 50 by a row, though 1e9 by its bound."""
    graph, limit = Hypergraph.from_edges(3, []), Rows.at_most([[1]], [1], 50)
    upper, integer = np.array([1, 1e9, 1e9]), np.array([True, False, False])
    problem = Problem(
        graph, np.array([100.0, 0, -1]), 0.0, np.zeros(3), upper, integer, limit, derived=(Gate(2, 0, 1),)
    )
    result = branch_and_cut(problem, backend, Control(), improve=False)
    assert (result.status, result.objective, result.point[0]) == (Status.OPTIMAL, 0, 0)


@pytest.mark.parametrize(("total", "status"), [(2, Status.UNBOUNDED), (1, Status.INFEASIBLE)])
def test_tells_unbounded_from_infeasible(backend, total, status):
    problem = binary_problem(3, {(2,): -1}, [(total, {(0, 1): 2}, total)])
    problem = replace(problem, upper=np.array([1, 1, math.inf]), integer=np.array([True, True, False]))
    assert branch_and_cut(problem, backend, Control(), improve=False).status is status


def test_cuts_shrink_the_tree_and_are_added_below_the_root(backend, medium):
    problem, optimum = medium
    cut = branch_and_cut(problem, backend, Control())
    plain = branch_and_cut(problem, backend, Control(), families=())
    assert cut.objective == plain.objective == optimum
    assert plain.cuts == 0 < cut.cuts
    assert cut.nodes < plain.nodes
    assert (cut.cuts_below_root > 0) == (backend in registry.WITH_CALLBACKS)


def test_takes_a_formulation_with_artificial_edges(backend):
    problem = random_polynomial(2, 10, 30, 4)
    result = branch_and_cut(problem, backend, Control(), formulation=complete_edge(problem.graph))
    assert result.objective == enumerated_minimum(problem)
    assert len(result.point) == problem.graph.n_columns


def test_stops_at_the_relative_gap(backend, hard):
    result = branch_and_cut(hard, backend, Control(rel_gap=2.0))
    assert result.status is Status.OPTIMAL
    assert 3 * result.objective <= result.bound < result.objective


def test_every_line_of_progress_brackets_the_optimum(backend, medium):
    (problem, optimum), lines = medium, []
    branch_and_cut(replace(problem, offset=500.0), backend, Control(notify=lines.append), improve=False)
    assert all(line.bound - 1e-6 <= optimum + 500 <= line.objective + 1e-6 for line in lines)
    assert any(line.cuts and line.rounds for line in lines)
    assert any(math.isfinite(line.bound) and math.isfinite(line.objective) for line in lines)


def test_checkpoints_carry_valid_bounds_and_bring_points(backend, medium):
    (problem, optimum), calls = medium, []
    points = binary_points(problem.graph)
    best = points[np.argmin(points @ problem.cost)]

    def checkpoint(work, point=None, bound=-math.inf):
        calls.append((work, bound))
        return best if len(calls) == 1 else None

    lines = []
    branch_and_cut(problem, backend, Control(checkpoint=checkpoint, notify=lines.append), improve=False)
    works, bounds = np.array(calls).T
    assert works.sum() > 0
    assert -math.inf < bounds.max() <= optimum
    assert lines[-1].objective == pytest.approx(optimum)


class Fuse(threading.Event):
    """An interruption that comes after it has been looked for so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def is_set(self):
        self.looks -= 1
        return self.looks < 0


def test_a_stop_at_any_moment_keeps_a_valid_bound(backend, medium):
    (problem, optimum), in_the_tree = medium, 0
    for looks in (2**power for power in range(20)):
        control, start = Control(interrupt=Fuse(looks)), np.zeros(problem.graph.n_nodes)
        result = branch_and_cut(problem, backend, control, families=(), start=start, improve=False)
        assert result.bound <= optimum <= result.objective
        assert result.status is (Status.OPTIMAL if result.bound == result.objective else Status.INTERRUPTED)
        if result.status is Status.OPTIMAL:
            break
        in_the_tree += result.nodes > 0
    assert in_the_tree


def test_the_deadline_keeps_the_best_point_and_claims_nothing(backend, hard):
    control = Control().within(0.5)
    result = branch_and_cut(hard, backend, control)
    assert time.monotonic() < control.deadline + 1.5
    assert result.status is Status.TIME_LIMIT
    assert hard.cost.clip(max=0).sum() <= result.bound < result.objective == hard.objective(result.point)


def test_ctrl_c_keeps_the_best_point(backend, hard):
    pressed = []

    def notify(line):
        if line.stage == backend and not pressed:
            pressed.append(time.monotonic())
            signal.raise_signal(signal.SIGINT)

    control = Control(notify=notify)
    with control.catching_interrupt():
        result = branch_and_cut(hard, backend, control)
    assert time.monotonic() < pressed[0] + 1.5
    assert result.status is Status.INTERRUPTED
    assert result.bound < result.objective == hard.objective(result.point) < 0


def test_an_exception_in_the_listener_reaches_the_caller(backend, hard):
    with pytest.raises(ZeroDivisionError):
        branch_and_cut(
            hard, backend, Control(notify=lambda line: line.stage == backend and 1 / 0), families=()
        )


def test_the_start_is_returned_when_there_is_no_time(backend, hard):
    start = np.ones(hard.graph.n_nodes)
    result = branch_and_cut(hard, backend, Control(deadline=0), start=start)
    assert (result.status, result.objective) == (Status.TIME_LIMIT, hard.cost.sum())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_solves_in_a_row_do_not_grow_memory(backend):
    problem = random_polynomial(3, 7, 25, 3)

    def pages_after(solves):
        for _ in range(solves):
            assert (
                branch_and_cut(problem, backend, Control(), families=(), improve=False).status
                is Status.OPTIMAL
            )
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1])

    before = pages_after(20)
    assert pages_after(200) - before < 500
