"""Programs with large numbers, on each of the routes that they can take."""

import itertools
import math

import numpy as np
import pytest

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.methods.branch_and_cut import on_backend
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from pyomo_mlpoly.methods.branch_and_cut.tightening import tightened
from tests.backends.test_driver import program
from tests.mixed_problems import mixed_minimum, mixed_problem
from tests.solving.models import assert_valid


@pytest.mark.parametrize("seed", range(40))
def test_tightening_keeps_the_same_whole_points(seed):
    rng, bounds = np.random.default_rng(seed), [(0, 1)] * 3 + [(-2, 2), (0, 3)]
    matrix = rng.integers(-9, 10, (2, 5)) + 10**9 * rng.integers(-1, 2, (2, 5)) * [1, 1, 0, 0, 0]
    points = np.array(list(itertools.product(*(range(low, high + 1) for low, high in bounds))))
    limits = matrix @ points[rng.integers(len(points))]
    rows = [(-math.inf, matrix[0], limits[0]), (limits[1], matrix[1], math.inf)]
    tight, _ = tightened(program([0] * 5, bounds, [1] * 5, rows), np.ones(5, bool), math.inf)
    for point in points:
        inside = ((tight.lower <= point) & (point <= tight.upper)).all()
        holds = matrix[0] @ point <= limits[0] and matrix[1] @ point >= limits[1]
        assert (inside and (tight.rows.violation(1.0 * point) <= 0).all()) == holds


def test_a_known_value_cuts_a_big_m_down():
    """Minimise f + 5 s with f <= 1e9 s. A point worth 12 leaves f no more than that."""
    linear = program([1, 5], [(0, math.inf), (0, 1)], [0, 1], [(-math.inf, [1, -1e9], 0)])
    tight, _ = tightened(linear, linear.integer, 12.0)
    assert 7 <= tight.rows.largest()[0] <= 32


@pytest.mark.parametrize("turn", [0.0, math.inf], ids=["handed over", "safe tree"])
@pytest.mark.parametrize("reach", [2e4, 1e9])
def test_agrees_with_enumeration(turn, reach, monkeypatch):
    monkeypatch.setattr(on_backend, "_FIRST_TURN", turn)
    for seed in range(1, 24, 2):
        problem = mixed_problem(seed, reach=reach)
        result = branch_and_cut(problem, "highs", Control(), improve=False)
        assert result.objective == pytest.approx(mixed_minimum(problem), rel=1e-9, abs=1e-6), seed


def wide_integers():
    problem = mixed_problem(5, reach=1e9, n_binaries=9)
    problem.integer[-2] = True
    problem.cost[problem.graph.n_nodes - 2 : problem.graph.n_nodes] = -1
    return problem


def test_what_cannot_be_confirmed_is_refused(monkeypatch):
    assert branch_and_cut(wide_integers(), "highs", Control()).status is Status.OPTIMAL
    monkeypatch.setattr(on_backend, "_FIRST_TURN", 0)
    monkeypatch.setattr(on_backend, "_LATER_TURNS", (0,))
    with pytest.raises(SolverFailure, match="too far apart"):
        branch_and_cut(wide_integers(), "highs", Control())


def test_a_stop_in_the_safe_tree_keeps_a_valid_bound():
    problem, stopped = mixed_problem(3, reach=1e9), 0
    for calls in (1, 2, 4, 8):
        left = itertools.count(calls, -1)

        def checkpoint(work, point=None, bound=-math.inf, left=left):
            assert bound <= mixed_minimum(problem) + 1e-4
            if not next(left):
                control.interrupt.set()  # noqa: B023

        control = Control(checkpoint=checkpoint)
        result = branch_and_cut(problem, "highs", control, improve=False)
        assert_valid(problem, result, mixed_minimum(problem))
        stopped += result.status is Status.INTERRUPTED
    assert stopped
