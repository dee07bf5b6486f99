import math
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.errors import MlpolyError, OptionError
from pyomo_mlpoly.solving.automatic import solve
from tests.mixed_problems import STYLES, mixed_minimum, mixed_problem
from tests.solving.models import (
    INF,
    assert_solved,
    assert_valid,
    constrained,
    epigraph_problem,
    polynomial,
    side_by_side,
    total,
    with_domain,
)
from tests.support import binary_problem, enumerated_minimum

METHODS = ("auto", "elimination", "search", "branch_and_cut")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("style", ["whole", "fractional", "tiny", "huge", "penalties"])
def test_every_method_agrees_with_enumeration(method, style):
    for seed in range(15):
        problem = constrained(seed, style)
        assert_solved(problem, solve(problem, Control(), method=method), enumerated_minimum(problem))


@pytest.mark.parametrize("style", STYLES)
def test_integers_continuous_nodes_and_gates_agree_with_enumeration(style):
    for seed in range(12):
        problem = mixed_problem(seed, style, style)
        assert_solved(problem, solve(problem, Control()), mixed_minimum(problem))


def test_every_epigraph_form_agrees_with_its_definition():
    for seed in range(250):
        problem, optimum = epigraph_problem(seed)
        assert_solved(problem, solve(problem, Control()), optimum)


def epigraph_of(terms, n, lower, upper, integer):
    return with_domain(
        binary_problem(n + 1, {(n,): 1}, [(-INF, terms | {(n,): -1}, 0)]), n, lower, upper, integer
    )


@pytest.mark.parametrize("method", ["elimination", "search"])
@pytest.mark.parametrize(
    ("lower", "upper", "integer", "optimum"),
    [(-2, 9, False, -1.5), (-1, INF, False, -1), (-INF, INF, True, -1), (-9, -1.6, False, INF)],
)
def test_the_searches_see_through_a_bounded_or_integer_epigraph(method, lower, upper, integer, optimum):
    problem = epigraph_of({(0,): -1.5, (1,): -1, (0, 1): 2}, 2, lower, upper, integer)
    result = solve(problem, Control(), method=method)
    assert_solved(problem, result, optimum)
    assert "branch" not in result.method


def test_a_start_needs_no_value_for_the_epigraph_variable():
    problem = epigraph_of(polynomial(np.random.default_rng(0), range(30), 400), 30, -INF, INF, False)
    optimal = solve(problem, Control())
    start = np.append(optimal.point[:30], -1e9)
    assert solve(problem, Control(deadline=0), start=start).objective == optimal.objective


@pytest.mark.parametrize("method", ["elimination", "search"])
def test_a_forced_method_that_cannot_apply_says_so(method):
    rows = [(-INF, {(0, 1): 3, (2,): 1}, 4), (1, {(0,): -2, (2,): 1}, INF)]
    problem = with_domain(binary_problem(3, {(0, 1): -3, (1,): 1, (2,): -1}, rows), 2, 0, 9, False)
    with pytest.raises(MlpolyError, match="binary"):
        solve(problem, Control(), method=method)


def test_an_unknown_method_is_named():
    with pytest.raises(OptionError, match="'quick'"):
        solve(constrained(0), Control(), method="quick")


@pytest.mark.parametrize("method", METHODS)
def test_a_problem_without_variables(method):
    problem = binary_problem(0, {(): 4})
    assert_solved(problem, solve(problem, Control(), method=method), 4)
    problem = binary_problem(0, {}, [(1, {}, 2)])
    assert_solved(problem, solve(problem, Control(), method=method), INF)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("style", ["whole", "fractional"])
def test_independent_parts_add_up(method, style):
    problem, optimum = side_by_side(1, [3, 14, 2, 9, 5], style)
    assert_solved(problem, solve(problem, Control(), method=method), optimum)


def test_many_tiny_parts_are_enumerated_together():
    problem, optimum = side_by_side(2, [2, 3, 4, 5] * 60)
    result = solve(problem, Control())
    assert_solved(problem, result, optimum)
    assert result.method == "enumeration"


@pytest.mark.parametrize("method", ["auto", "branch_and_cut"])
@pytest.mark.parametrize(("ones", "optimum"), [(22, -INF), (21, INF)])
def test_infeasible_beats_unbounded(method, ones, optimum):
    # Nodes that are equal in pairs hold an even number of ones.
    pairs = [(0, {(v,): 1, (v + 1,): -1}, 0) for v in range(0, 44, 2)]
    problem = binary_problem(45, {(44,): -1, (0, 2): 1}, [*pairs, (ones, total(range(44)), ones)])
    problem = with_domain(problem, 44, 0, INF, False)
    assert_solved(problem, solve(problem, Control(), method=method), optimum)


def hard_parts(count):
    """Copies of one problem that nothing proves in a second, with a row that the zero point breaks."""
    terms, n = polynomial(np.random.default_rng(0), range(90), 1200, 4), 90
    objective = {tuple(v + k * n for v in term): w for k in range(count) for term, w in terms.items()}
    rows = [(10, total(range(k * n, k * n + n)), 60) for k in range(count)]
    return binary_problem(count * n, objective, rows)


@pytest.mark.parametrize("status", [Status.TIME_LIMIT, Status.INTERRUPTED])
def test_a_stop_leaves_a_whole_solution_and_a_bound(status):
    problem, log = hard_parts(3), []
    control = Control(time.monotonic() + 1 if status is Status.TIME_LIMIT else math.inf, notify=log.append)
    if status is Status.INTERRUPTED:
        threading.Timer(0.5, control.interrupt.set).start()
    result = solve(problem, control)
    assert result.status is status
    assert_valid(problem, result, result.objective)
    assert -INF < result.bound < result.objective
    assert all(line.bound < result.objective for line in log)


@pytest.mark.parametrize("method", ["auto", "search", "branch_and_cut"])
def test_the_gap_is_that_of_the_whole(method):
    problem, optimum = side_by_side(3, [14, 14, 14])
    # The offset cancels nearly all of the parts' values, so their own gaps would say nothing.
    problem = replace(problem, offset=problem.offset - optimum + 1)
    result = solve(problem, Control(rel_gap=0.5), method=method)
    assert result.status is Status.OPTIMAL
    assert_valid(problem, result, 1)
    assert result.objective - result.bound <= 0.5 * result.objective


def test_a_wide_gap_ends_a_hard_problem():
    problem = replace(hard_parts(2), offset=1e6)
    result = solve(problem, Control(rel_gap=0.05))
    assert result.status is Status.OPTIMAL
    assert 0 < result.objective - result.bound <= 0.05 * result.objective


def test_progress_is_in_the_values_of_the_whole():
    problem, optimum = side_by_side(4, [14, 14, 3])
    problem, optimum, log = replace(problem, offset=problem.offset + 1e4), optimum + 1e4, []
    solve(problem, Control(notify=log.append), method="branch_and_cut")
    assert log
    assert all(optimum - 2000 < line.bound <= optimum + 1e-6 <= line.objective + 2e-6 for line in log)


def test_parts_that_the_time_limit_never_reaches_still_get_a_solution(monkeypatch):
    monkeypatch.setattr(
        "pyomo_mlpoly.search.annealing.first_point._GRACE", 60.0
    )  # so that a busy machine cannot fail this
    problem, optimum = side_by_side(5, [5] * 40)
    result = solve(problem, Control(deadline=0), method="elimination")
    assert result.status is Status.TIME_LIMIT
    assert_valid(problem, result, optimum)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_offset_hides_no_gain(method):
    problem, optimum = side_by_side(6, [14, 3], rows=0)
    result = solve(replace(problem, offset=1e25), Control(), start=np.zeros(17), method=method)
    assert problem.objective(result.point) == optimum
