import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.search.annealing.kernels import VALUE, VIOLATED
from pyomo_mlpoly.search.annealing.landscape import landscape
from pyomo_mlpoly.search.annealing.neighbourhood import neighbourhood
from pyomo_mlpoly.search.annealing.run import KERNELS
from pyomo_mlpoly.solving.automatic import solve
from tests.methods.quadratic import quadratic
from tests.methods.tables.problems import dense_problem
from tests.solving.models import constrained, labelled
from tests.support import binary_problem, enumerated_minimum


@settings(max_examples=60)
@given(
    st.integers(0, 10**6), st.sampled_from([constrained, labelled, lambda seed: quadratic(seed, rows=True)])
)
def test_sweeps_keep_the_value_and_the_violations_up_to_date(seed, make):
    rng, land = np.random.default_rng(seed), landscape(make(seed))
    if not len(land.weight):
        return
    near = neighbourhood(land)
    state = near.state_at(rng.random(near.n) < 0.5, rng)
    KERNELS.load().anneal(near.terms, near.limits, state, rng.exponential(size=4096), np.full(5, 3.0), 10**9)
    activity = np.zeros(len(land.lower))
    for row, weight, term in zip(
        land.row, land.weight, np.split(land.literals, land.starts[1:-1]), strict=True
    ):
        activity[row] += weight * all(state.values[literal // 2] != literal % 2 for literal in term)
    assert state.totals[VALUE] == pytest.approx(activity[0])
    assert state.counts[VIOLATED] == ((activity < land.lower - 1e-11) | (activity > land.upper + 1e-11)).sum()


@pytest.mark.parametrize("threads", [1, 2])
def test_alone_it_finds_the_optimum_of_small_problems_and_claims_no_more_than_its_bound(threads):
    statuses = set()
    for seed in range(20):
        problem = (constrained, labelled)[seed % 2](seed)
        result, optimum = (
            solve(problem, Control(threads=threads), method="local_search"),
            enumerated_minimum(problem),
        )
        assert result.objective == pytest.approx(optimum)
        assert result.bound <= optimum + 1e-9
        assert (result.status is Status.FEASIBLE) == (result.bound < result.objective)
        statuses.add(result.status)
    assert Status.FEASIBLE in statuses


def test_a_model_without_a_solution_gets_no_claim():
    pairs = [(0, {(v,): 1, (v + 1,): -1}, 0) for v in range(0, 12, 2)]
    problem = binary_problem(12, {(0, 2): 1}, [*pairs, (5, {(v,): 1 for v in range(12)}, 5)])
    result = solve(problem, Control(), method="local_search")
    assert (result.status, result.point) == (Status.FEASIBLE, None)
    assert result.bound < math.inf


def test_the_seed_decides_the_walk():
    problem = dense_problem(0, 300, 3000)
    points = [
        solve(problem, Control(seed=seed, budget=0.003), method="local_search").point for seed in (1, 1, 2)
    ]
    assert points[0].tolist() == points[1].tolist() != points[2].tolist()
