import math
from fractions import Fraction

import numpy as np
import pytest

from pyomo_mlpoly.core.safe_bounds import proves_infeasible, proves_unbounded, safe_bound
from tests.backends.test_driver import program

INF = math.inf


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_is_just_below_the_lagrangian_in_fractions(seed):
    rng = np.random.default_rng(seed)
    matrix, limits, cost, y = (rng.normal(size=s) * 10.0 ** rng.integers(-3, 9, s) for s in ((3, 4), 3, 4, 3))
    linear = program(cost, [(-1, 1e6)] * 4, [0] * 4, [(b, a, b) for a, b in zip(matrix, limits, strict=True)])
    exact = np.vectorize(Fraction)
    reduced = exact(cost) - exact(y) @ exact(matrix)
    value = exact(y) @ exact(limits) + sum(min(-r, r * 10**6) for r in reduced)
    assert (
        value - 1e-8 * (abs(y) @ abs(matrix) + abs(cost)).sum() - 1e-14 * abs(y) @ abs(limits)
        <= safe_bound(linear, y)
        <= value
    )


def test_a_multiplier_of_the_wrong_sign_is_ignored():
    linear = program([1], [(0, 5)], [0], [(-INF, [1], 3)])
    assert safe_bound(linear, np.array([2.0])) == pytest.approx(0, abs=1e-12)


def test_a_missing_bound_spoils_the_bound_unless_its_cost_cancels():
    linear = program([-0.1, 0.3], [(-INF, INF), (0, INF)], [0, 0], [(-INF, [1, -3], 1)])
    assert safe_bound(linear, np.array([-0.1])) == pytest.approx(-0.1)
    assert safe_bound(linear, np.array([-0.1 + 1e-9])) == -INF
    assert not proves_unbounded(linear, np.array([3.0, 1]))
    assert proves_unbounded(
        program([-0.1, 0.2999], [(-INF, INF), (0, INF)], [0, 0], [(-INF, [1, -3], 1)]), np.array([3.0, 1])
    )


@pytest.mark.parametrize(("limit", "infeasible"), [(0.3, False), (0.3 - 1e-12, True)])
def test_rounded_decimals_prove_no_infeasibility(limit, infeasible):
    linear = program([0, 0], [(1, 2)] * 2, [0, 0], [(-INF, [0.1, 0.2], limit)])
    assert proves_infeasible(linear, np.ones(1)) == infeasible
