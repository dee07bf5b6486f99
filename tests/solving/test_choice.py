"""Problems too wide for instant elimination, each checked against a forced method."""

import itertools

import numpy as np
import pytest

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.methods.outcome import known
from pyomo_mlpoly.methods.tables import exact
from pyomo_mlpoly.modeling.reading import read
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.solving import rivals
from pyomo_mlpoly.solving.automatic import solve
from pyomo_mlpoly.solving.race import race
from tests.mixed_problems import random_polynomial
from tests.solving.models import assert_solved, total
from tests.support import binary_problem, instance, known_optimum


def partition(count, k):
    """Points on a line in k clusters, with the least sum of distances within clusters."""
    pairs = itertools.combinations(range(count), 2)
    objective = {(k * i + a, k * j + a): j - i for i, j in pairs for a in range(k)}
    return binary_problem(
        count * k, objective, [(1, total(range(k * i, k * i + k)), 1) for i in range(count)]
    )


def test_a_narrow_problem_is_eliminated():
    chain = binary_problem(60, {(v, v + 1): 3 for v in range(59)} | total(range(60), -1))
    result = solve(chain, Control())
    assert_solved(chain, result, -30)
    assert result.method == "elimination"


def test_a_dense_assignment_problem_goes_to_the_dolls():
    problem = partition(15, 3)
    result = solve(problem, Control())
    assert_solved(problem, result, 3 * 20)  # three runs of five neighbours
    assert result.method == "doll search"


def test_a_wide_problem_with_a_tight_lp_is_proved():
    rng = np.random.default_rng(0)
    terms = {tuple(sorted(rng.choice(150, 3, replace=False).tolist())): -10 for _ in range(600)}
    problem = binary_problem(150, terms | total(range(150), rng.integers(15, 55, 150)))
    assert_solved(
        problem, solve(problem, Control()), solve(problem, Control(), method="branch_and_cut").objective
    )


def test_a_rival_that_proves_the_optimum_ends_the_race():
    problem, control = partition(18, 3), Control()
    eager = rivals.Rival(rivals.dolls(problem, 1).run, lambda stalling: 100)
    result = race(problem, control, known(problem), [eager])
    assert_solved(problem, result, 3 * 35)
    assert result.method == "doll search"
    assert not control.interrupt.is_set()


def test_the_tree_wins_against_rivals_that_find_nothing():
    problem = random_polynomial(0, 30, 120, 4)
    idle = rivals.Rival(lambda control, seconds, start: Result(Status.TIME_LIMIT), lambda stalling: 1)
    result = race(problem, Control(), known(problem), [idle])
    assert_solved(problem, result, exact.solve(problem, Control()).objective)
    assert result.method == f"branch and cut on {'glpk' if registry.available('glpk') else 'highs'}"


@pytest.mark.parametrize("rival", [rivals.backtracking, rivals.other_tree, rivals.heuristic])
def test_each_rival_finds_the_optimum_of_a_small_problem(rival):
    problem = partition(4, 2)
    assert rival(problem).turn(Control(), 0.5, known(problem)).objective == 2


@pytest.mark.parametrize(
    "name",
    [
        "graphpart_clique-30",
        "edgecross10-030",
        "QPLIB_3705",
        "normalized-mds_50_10_4",
        "normalized-90_rounds_0_errors",
        "factor-mod-size=9-P0=263-P1=409-P2=29-P3=379-B",
    ],
)
def test_public_instances_reach_their_optima(name):
    compiled = compile_model(read(instance(name)))
    assert_solved(compiled.problem, solve(compiled.problem, Control()), compiled.sign * known_optimum(name))
