import math
import threading
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.elimination import compiled
from tests.methods.quadratic import spin_minimum
from tests.methods.tables import exact
from tests.methods.tables.problems import (
    STYLES,
    assert_optimal,
    dense_problem,
    exact_minimum,
    random_problem,
    shrink,
)
from tests.support import binary_problem

METHODS = (None, *exact.METHODS)


@pytest.mark.parametrize("style", STYLES)
def test_every_method_finds_the_exact_optimum(style, monkeypatch):
    problems = [random_problem(seed + 100 * len(style), style) for seed in range(12)]
    minima = [exact_minimum(problem) for problem in problems]
    for _ in range(2):
        for problem, minimum in zip(problems, minima, strict=True):
            for method in METHODS:
                log = []
                assert_optimal(
                    problem, exact.solve(problem, Control(notify=log.append), method=method), minimum
                )
                assert minimum is None or all(line.bound <= minimum + abs(minimum) / 10**15 for line in log)
        shrink(monkeypatch)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("objective", "rows", "minimum"),
    [
        ({}, [], 0),
        ({(): 2.5}, [], 2.5),
        ({(0,): -1.0}, [(1, {}, math.inf)], None),
        ({(0,): -1.0}, [(-math.inf, {}, math.inf)], -1),
        ({}, [(1, {(0, 1): 1.0}, 1)], 0),
        ({}, [(1, {(0,): 2.0, (1,): 2.0}, 1)], None),
        ({(0,): -1.0, (1,): -1.0}, [(-math.inf, {(0,): 0.1, (1,): 0.2}, 0.3)], -2),
        ({(0,): -1.0, (1,): -1.0}, [(-math.inf, {(0,): 1e-9, (1,): 1e-9}, 1e-9)], -1),
    ],
)
def test_degenerate_problems(objective, rows, minimum, method):
    problem = binary_problem(2, objective, rows)
    assert_optimal(problem, exact.solve(problem, Control(), method=method), minimum)


def test_bounds_that_leave_a_node_no_value_are_infeasible():
    problem = replace(binary_problem(2, {(0, 1): 1.0}), lower=np.array([0.3, 0]), upper=np.array([0.6, 1]))
    assert_optimal(problem, exact.solve(problem, Control()), None)


@pytest.mark.parametrize("method", METHODS)
def test_one_unit_beside_a_huge_weight_decides(method):
    # Exactly one of the nodes must be taken, and only the lowest of 200 bits tells them apart.
    objective = {(v,): 2.0**200 for v in range(6)} | {(v, 6): -1.0 - (v == 4) for v in range(6)}
    problem = binary_problem(7, objective, [(1, {(v,): 1.0 for v in range(6)}, 1)])
    assert exact.solve(problem, Control(), method=method).point[:7].tolist() == [0, 0, 0, 0, 1, 0, 1]


def test_a_product_of_forty_complements_is_one_term():
    problem = binary_problem(80, {(v,): 1.0 for v in range(40)} | {tuple(range(40, 80)): 50.0})
    problem = replace(problem, complements=np.column_stack((np.arange(40, 80), np.arange(40))))
    assert_optimal(problem, exact.solve(problem, Control()), 1)


def test_a_long_product_is_taken_whole_or_not_at_all():
    for reward, minimum in ((-69.0, 0), (-71.0, -1)):
        problem = binary_problem(70, {(v,): 1.0 for v in range(70)} | {tuple(range(70)): reward})
        assert_optimal(problem, exact.solve(problem, Control()), minimum)


def test_a_knapsack_of_eighty_items_agrees_with_the_textbook_recursion():
    rng = np.random.default_rng(1)
    profits, weights, capacity = rng.integers(1, 100, 80), rng.integers(1, 50, 80), 700
    best = np.zeros(capacity + 1, int)
    for profit, weight in zip(profits, weights, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
    row = (-math.inf, {(v,): float(weight) for v, weight in enumerate(weights)}, capacity)
    problem = binary_problem(80, {(v,): -float(profit) for v, profit in enumerate(profits)}, [row])
    assert_optimal(problem, exact.solve(problem, Control()), -best[-1])


def test_a_wide_row_that_no_point_meets_is_proved_infeasible():
    problem = dense_problem(0, 18, 30, rows=[(9, {(v,): 2.0 for v in range(18)}, 9)])
    assert_optimal(problem, exact.solve(problem, Control(), method="search"), None)


@pytest.mark.parametrize("seed", range(3))
def test_search_and_elimination_agree_at_full_size(seed):
    problem = dense_problem(seed, 27, 200, 3 + seed % 2, [(2, {(v,): 1.0 for v in range(0, 27, 3)}, 3)])
    searched, eliminated = (
        exact.solve(problem, Control(), method=method) for method in ("search", "elimination")
    )
    assert (searched.method, eliminated.method) == ("search", "elimination")
    assert searched.status == eliminated.status == "optimal"
    assert searched.objective == eliminated.objective == problem.objective(searched.point)


@pytest.mark.parametrize("method", exact.METHODS)
def test_the_memory_limit_is_kept_and_changes_no_answer(method):
    problem, limit = dense_problem(5, 24, 400), 6 << 20
    peaks, results = [], []
    for memory in (1 << 30, limit):
        tracemalloc.start()
        results.append(exact.solve(problem, Control(memory=memory), method=method))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] <= limit
    assert results[0].status == results[1].status == "optimal"
    assert results[0].objective == results[1].objective


@pytest.mark.parametrize("method", METHODS)
def test_an_interrupt_at_any_report_leaves_a_feasible_point_and_a_valid_bound(method, monkeypatch):
    shrink(monkeypatch)
    problem, statuses = dense_problem(3, 11, 60), set()
    minimum = exact_minimum(problem)
    for reports in range(6):
        interrupt, log = threading.Event(), []

        def listen(line, log=log, interrupt=interrupt, reports=reports):
            log += [line] * (line.objective < math.inf)
            if len(log) > reports:
                interrupt.set()

        result = exact.solve(problem, Control(notify=listen, interrupt=interrupt), method=method)
        assert result.bound <= minimum <= result.objective == problem.objective(result.point)
        statuses.add(result.status.value)
    assert "interrupted" in statuses


@pytest.mark.parametrize(("method", "n"), [(None, 70), ("search", 70), ("elimination", 40)])
def test_the_deadline_ends_a_hopeless_problem_without_a_claim(method, n):
    problem = dense_problem(0, n, 1500)
    result = exact.solve(problem, Control(deadline=time.monotonic() + 0.4), method=method)
    assert result.status == "time_limit"
    assert -math.inf < result.bound < result.objective == problem.objective(result.point)


def test_a_start_is_kept_only_if_it_is_feasible():
    problem = binary_problem(3, {(0, 1): -5.0, (2,): -1.0}, [(1, {(0,): 1.0, (1,): 1.0}, 1)])
    stopped = Control(deadline=0.0)
    assert exact.solve(problem, stopped, start=np.array([1.0, 0, 1])).objective == -1
    assert exact.solve(problem, stopped, start=np.array([1.0, 1, 1])).point is None


@pytest.mark.parametrize("seed", range(5))
def test_a_gap_is_met_with_a_valid_bound(seed, monkeypatch):
    shrink(monkeypatch)
    problem = dense_problem(seed, 10, 60)
    result = exact.solve(problem, Control(rel_gap=0.3), method="search")
    assert result.status == "optimal"
    assert result.objective - 0.3 * abs(result.objective) <= result.bound <= exact_minimum(problem)


def test_a_problem_with_another_kind_of_variable_is_refused():
    problem = replace(binary_problem(3, {(0, 1): 1.0}), upper=np.array([1.0, 1, 5]))
    with pytest.raises(MlpolyError, match="binary"):
        exact.solve(problem, Control())


def test_an_impossible_elimination_is_refused():
    with pytest.raises(MlpolyError, match="'search'"):
        exact.solve(dense_problem(0, 90, 900), Control(), method="elimination")
    with pytest.raises(MlpolyError, match="constraint"):
        exact.solve(
            binary_problem(30, {}, [(1, {(v,): 1.0 for v in range(30)}, 1)]), Control(), method="elimination"
        )


def test_a_search_whose_smallest_tables_do_not_fit_says_so():
    problem, control = dense_problem(0, 60, 100, degree=14), Control(memory=1 << 20)
    with pytest.raises(MlpolyError, match="memory_limit"):
        exact.solve(problem, control, method="search")


def test_weights_far_below_the_bounds_precision_do_not_leave_the_search_to_enumerate():
    small = dense_problem(1, 45, 90)
    reference = exact.solve(small, Control())
    terms = dict(zip(small.graph.edges(), small.cost[45:].tolist(), strict=True))
    result = exact.solve(binary_problem(46, terms | {(45,): 1e40}), Control(), method="search")
    assert (result.status, result.objective) == ("optimal", reference.objective)


@pytest.mark.parametrize("scale", [1, 1000, 10**10])
def test_the_kernel_of_elimination_agrees_with_a_table_of_every_point(scale, monkeypatch):
    compiled.KERNELS.load()
    calls, eliminate = [], compiled.eliminate
    monkeypatch.setattr(compiled, "eliminate", lambda *given: calls.append(eliminate(*given)))
    monkeypatch.setattr(compiled, "_RUNS_A_CALL", 3)
    monkeypatch.setattr("pyomo_mlpoly.search.tables.planning._KERNEL_ENTRIES", 0)
    monkeypatch.setattr("pyomo_mlpoly.methods.elimination.buckets.BLOCK", 10)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        terms = (np.sort(rng.choice(15, rng.integers(1, 6), False)) + rng.integers(6) for _ in range(400))
        problem = binary_problem(
            20, {tuple(term.tolist()): float(rng.integers(-9 * scale, 9 * scale)) for term in terms}
        )
        assert exact.solve(problem, Control(), method="elimination").objective == spin_minimum(problem)
    assert len(calls) > 16
