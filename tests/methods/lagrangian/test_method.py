import itertools
import math
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, generators
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.methods.lagrangian import diver
from pyomo_mlpoly.methods.lagrangian.method import Lagrangian
from pyomo_mlpoly.methods.lagrangian.structure import Structure
from pyomo_mlpoly.solving.automatic import solve
from tests.methods.lagrangian.models import (
    COSTS,
    INF,
    STRUCTURES,
    disguised,
    optimum,
    placement,
    random_model,
    random_objective,
    total,
)
from tests.methods.support import paused_results, run
from tests.support import ROOT, binary_problem, enumerated_minimum


@pytest.fixture
def halting(monkeypatch):
    """The search pauses as often as it can."""
    monkeypatch.setattr(diver, "_VISITS_A_CALL", 1)
    monkeypatch.setattr(diver, "_VISITS_A_WORD", 0)


def assert_solved(result, expected):
    assert result.status is (Status.INFEASIBLE if expected == INF else Status.OPTIMAL)
    assert result.objective == pytest.approx(expected, rel=1e-9 if expected % 1 else 1e-15, abs=1e-15)


def grid(height, width):
    across, down = np.divmod(np.arange(height * width), width)
    return abs(across[:, None] - across) + abs(down[:, None] - down)


def best_placement(flow, distance, allowed=lambda sites: True):
    sites = np.array([p for p in itertools.permutations(range(len(distance)), len(flow)) if allowed(p)])
    return (flow * distance[sites[:, :, None], sites[:, None, :]]).sum(axis=(1, 2)).min()


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_optimum_is_that_of_enumeration_with_and_without_presolve(structure, costs):
    for seed in range(8):
        problem, expected = random_model(seed, structure, costs)
        assert_solved(run(problem, [Lagrangian]), expected)
        assert_solved(solve(problem, Control(), method="lagrangian"), expected)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_bound_is_valid_at_every_pause(structure, costs, halting, monkeypatch):
    monkeypatch.setattr("pyomo_mlpoly.solving.scheduler._LEAST_TURN", 1e-12)
    for seed in range(8, 20):
        problem, expected = random_model(seed, structure, costs)
        for result in paused_results(problem, [Lagrangian]):
            assert result.bound <= expected + 1e-9 * abs(expected) + 1e-15
        assert_solved(result, expected)


def values_at_leaves(problem, cutoff):
    """The feasible values at which the tree ends under this cutoff. What heuristics find is left out."""
    structure = Structure(problem)
    explorer, root = structure.search(INF)
    stack = [root]
    while stack:
        step = explorer.explore(stack.pop(), cutoff, None)
        stack += [node for node in step.children if node.bound < cutoff]
        if not step.children or "exclusion" in structure.module:
            yield from (
                problem.objective(x) for x in map(problem.complete, step.points) if problem.is_feasible(x)
            )


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_no_pruning_or_fixing_loses_an_optimum_that_is_barely_below_the_cutoff(structure, costs, halting):
    for seed in range(20, 32):
        problem, expected = random_model(seed, structure, costs)
        if expected < INF:
            cutoff = math.nextafter(expected, INF) if expected else 1e-30
            assert any(value <= expected for value in values_at_leaves(problem, cutoff))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_complements_and_fixed_variables_are_substituted(structure, halting):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        n, rows = STRUCTURES[structure](rng)
        if n > 12:
            continue
        rows.append((-INF, {(n,): 2, (2,): 1, (1, n + 1): 1}, 3))
        problem = binary_problem(n + 2, random_objective(rng, n + 2, "whole"), rows)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        fixed = rng.integers(n + 2)
        lower[fixed] = upper[fixed] = rng.integers(2)
        problem = replace(problem, lower=lower, upper=upper, complements=np.array([[n, 0], [n + 1, 3]]))
        assert_solved(run(problem, [Lagrangian]), enumerated_minimum(problem))


@pytest.mark.parametrize("seed", range(24))
def test_symmetry_loses_no_optimum(seed, halting):
    rng = np.random.default_rng(seed)
    cube = np.array([[(k ^ other).bit_count() for k in range(8)] for other in range(8)])
    distance = [cube, np.maximum(cube - 1, 0), grid(2, 4), 1 + (np.arange(7)[:, None] - np.arange(7)) % 7][
        seed % 4
    ]
    kinds = rng.integers(0, 4, len(distance) - rng.choice([0, 0, 3]))
    flow = (rng.integers(-1, 4, (4, 4)) * (rng.random((4, 4)) < 0.6))[np.ix_(kinds, kinds)]
    if seed % 3 == 0:
        flow = np.array([np.roll(flow[0], shift) for shift in range(len(flow))])
    np.fill_diagonal(flow, 0)
    n, objective, rows = placement(flow, distance)
    expected = best_placement(flow, distance)
    assert expected in values_at_leaves(disguised(rng, n, objective, rows), expected + 0.5)
    rows.append(total([0, 1, 2, len(distance) + 3], 1, 1))
    expected = best_placement(flow, distance, lambda sites: (sites[0] < 3) != (sites[1] == 3))
    assert_solved(run(disguised(rng, n, objective, rows), [Lagrangian]), expected)


@pytest.mark.parametrize("seed", range(10))
def test_interchangeable_labels_lose_no_optimum(seed, halting):
    rng = np.random.default_rng(seed)
    weight = {pair: int(rng.integers(-1, 3)) for pair in itertools.combinations(range(5), 2)}
    objective = {(3 * i + k, 3 * j + k): cost for (i, j), cost in weight.items() for k in range(3)}
    rows = [total(range(3 * i, 3 * i + 3), 1, 1) for i in range(5)]
    assert_solved(run(disguised(rng, 15, objective, rows), [Lagrangian]), optimum(15, objective, rows))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_refused_point_hides_no_other(structure, halting):
    """Beside its huge coefficient the last row is too fine for the kernels, but not for the final check."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        n, rows = STRUCTURES[structure](rng)
        objective, fine = random_objective(rng, n, "whole"), {(1,): 1, (2,): 1, (3,): -1}
        expected = optimum(n, objective, [*rows, (-INF, {(0,): 9} | fine, 0)])
        problem = binary_problem(n, objective, [*rows, (-INF, {(0,): 1e17} | fine, 0)])
        assert_solved(run(problem, [Lagrangian]), expected)


@pytest.mark.parametrize(("excess", "expected"), [(5e-7, -13), (5e-6, -2)])
def test_a_knapsack_has_the_tolerance_of_every_row(excess, expected, halting):
    objective = {(0,): -1, (1,): -2, (0, 1): -10, (2,): 1, (3,): 1}
    weights = {(0,): 1.25, (1,): 1.75 + excess, (2,): 1.3, (3,): 1.4}
    padded = {(v,): 1.01 for v in range(4, 12)}
    assert_solved(run(binary_problem(12, objective, [(-INF, weights | padded, 3)]), [Lagrangian]), expected)


def test_structure_is_found_however_it_is_written():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        problem = disguised(rng, *placement(rng.integers(0, 5, (4, 4)), grid(2, 2 + seed % 2)))
        layout = Structure(problem).layout
        assert layout.exclusive
        assert len(layout.implied) == 8 + 2 * (seed % 2)
        assert len(layout.row) == (4 + 2 * (seed % 2)) ** 2
        rows = [(-INF, {(v,): v + 1 for v in range(12)}, 60), total(range(12), 5, 5)]
        found = Structure(disguised(rng, 12, {(0, 1): 1}, rows))
        assert abs(found.count.low) == abs(found.count.high) == 5
        assert sorted(abs(found.knapsack.weight) / abs(found.knapsack.weight).min()) == pytest.approx(
            range(1, 13)
        )


def larger_models():
    rng = np.random.default_rng(1)
    flow, distance = rng.integers(0, 9, (8, 8)) * (1 - np.eye(8)), rng.integers(0, 9, (8, 8))
    yield binary_problem(*placement(flow, distance)), best_placement(flow, distance)
    pairs = [total(pair, -INF, 1) for pair in itertools.combinations(range(17), 2) if rng.random() < 0.2]
    for rows in pairs, [(-INF, {(v,): int(rng.integers(5, 30)) for v in range(17)}, 140)]:
        objective = random_objective(rng, 17, "whole")
        yield binary_problem(17, objective, rows), optimum(17, objective, rows)


def test_threads_and_processes_find_the_optimum(halting):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for problem, expected in larger_models():
            assert_solved(run(problem, [Lagrangian], Control(threads=3)), expected)
            assert_solved(run(problem, [Lagrangian], Control(executor=pool)), expected)


def test_nugents_twelve_facilities_cost_578():
    upper = [
        *([5, 2, 4, 1, 0, 0, 6, 2, 1, 1, 1], [3, 0, 2, 2, 2, 0, 4, 5, 0, 0], [0, 0, 0, 0, 5, 5, 2, 2, 2]),
        *([5, 2, 2, 10, 0, 0, 5, 5], [10, 0, 0, 0, 5, 1, 1], [5, 1, 1, 5, 4, 0], [10, 5, 2, 3, 3]),
        *([0, 0, 5, 0], [0, 10, 10], [5, 0], [2]),
    ]
    flow = np.zeros((12, 12))
    flow[np.triu_indices(12, 1)] = np.concatenate(upper)
    result = solve(binary_problem(*placement(flow + flow.T, grid(3, 4))), Control(budget=5))
    assert_solved(result, 578)
    assert result.method == "lagrangian"


def test_a_large_knapsack_is_proved_by_default():
    results = pyo.SolverFactory("mlpoly").solve(
        generators.quadratic_knapsack(100, 0.75, seed=1), timelimit=60
    )
    assert pyo.check_optimal_termination(results)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (binary_problem(3, {(0, 1, 2): 1}), "more than two factors"),
        (replace(binary_problem(3, {(0, 1): 1}), upper=np.array([1.0, 1, 5])), "binary"),
        (binary_problem(1601, {(0, 1): 1}), "more than 1,600 binaries"),
    ],
)
def test_a_refusal_names_its_cause(problem, reason):
    with pytest.raises(MlpolyError, match=reason):
        run(problem, [Lagrangian])


def test_small_models_are_solved_without_numba():
    script = """
import sys, pyomo.environ as pyo
from pyomo_mlpoly import generators as g
for model in g.quadratic_knapsack(14), g.quadratic_assignment(5), g.k_cluster(14, 5):
    assert pyo.check_optimal_termination(pyo.SolverFactory("mlpoly").solve(model))
print("numba" in sys.modules)
"""
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=ROOT
    )
    assert output.stdout.split() == ["False"]
