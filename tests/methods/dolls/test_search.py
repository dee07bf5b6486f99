import itertools
from collections import Counter

import numpy as np
import pytest

from pyomo_mlpoly.methods.dolls import search
from pyomo_mlpoly.methods.dolls.choices import why_not_choices
from pyomo_mlpoly.methods.dolls.method import Dolls
from tests.methods.support import paused_results, run
from tests.solving.models import INF, assert_solved, labelled, polynomial, random_row, total
from tests.support import binary_problem, enumerated_minimum

STYLES = ["whole", "fractional", "decimal", "tiny", "huge"]


def solved(problems):
    """How many of the problems the search takes on. It must get each of them right."""
    taken = [problem for problem in problems if not why_not_choices(problem)]
    for problem in taken:
        assert_solved(problem, run(problem, [Dolls]), enumerated_minimum(problem))
    return len(taken)


@pytest.mark.parametrize("style", STYLES)
def test_assignments_agree_with_enumeration(style):
    assert solved(labelled(seed, style) for seed in range(32)) > 28


@pytest.mark.parametrize("style", STYLES)
def test_binaries_agree_with_enumeration_in_small_chunks(style, monkeypatch):
    monkeypatch.setattr(search, "_CHUNK_ENTRIES", 1)
    monkeypatch.setattr(search, "_LEAST_CHUNK", 2)

    def problem(seed):
        rng = np.random.default_rng(seed)
        rows = [random_row(rng, range(9), 1) for _ in range(seed % 4)]
        rows += [(-INF, total(range(9), rng.random(9)), 2)] * (seed % 3 == 1)
        return binary_problem(9, polynomial(rng, range(9), 40, 2, style), rows)

    assert solved(map(problem, range(24))) == 24


def test_cuts_with_and_without_a_balance_row_agree_with_enumeration():
    def problem(seed):
        rng, objective = np.random.default_rng(seed), Counter()
        for u, v in itertools.combinations(range(9), 2):
            weight = int(rng.integers(-5, 6))
            objective.update({(u,): weight, (v,): weight, (u, v): -2 * weight})
        return binary_problem(9, objective, [(4, total(range(9)), 4 + seed % 2)] * (seed % 3 > 0))

    assert solved(map(problem, range(18))) == 18


def test_a_quadratic_assignment_agrees_with_all_permutations():
    rng, n = np.random.default_rng(0), 6
    flow, distance = rng.integers(0, 9, (2, n, n))
    pairs, grid = list(itertools.combinations(range(n), 2)), np.arange(n * n).reshape(n, n)
    places = list(itertools.permutations(range(n), 2))
    objective = {(i * n + a, j * n + b): flow[i, j] * distance[a, b] for i, j in pairs for a, b in places}
    problem = binary_problem(n * n, objective, [(1, total(line), 1) for line in (*grid, *grid.T)])
    costs = (
        sum(flow[i, j] * distance[p[i], p[j]] for i, j in pairs) for p in itertools.permutations(range(n))
    )
    assert_solved(problem, run(problem, [Dolls]), min(costs))


@pytest.mark.parametrize("seed", [2, 3, 6, 7, 11])
def test_every_pause_gives_a_valid_bound_and_the_search_goes_on(seed, monkeypatch):
    monkeypatch.setattr(search, "_STEP_SECONDS", 1.0)
    problem = labelled(seed)
    optimum, (*pauses, result) = enumerated_minimum(problem), paused_results(problem, [Dolls])
    assert pauses
    assert all(pause.bound <= optimum <= pause.objective for pause in pauses)
    assert_solved(problem, result, optimum)


def test_declines_coefficients_that_floats_cannot_add():
    assert "too far apart" in why_not_choices(binary_problem(3, {(0, 1): 1e15, (1, 2): 1e-3}))
