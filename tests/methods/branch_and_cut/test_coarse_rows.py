import itertools
import math

import numpy as np
import pytest

from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.branch_and_cut.coarse_rows import coarsened


def relaxed_rows(weights, low, high, bounds):
    n = len(weights)
    lower, upper = np.array(bounds, float).T
    rows = Rows.from_entries([0] * n, range(n), weights, [low], [high])
    return coarsened(Program(np.zeros(n), 0.0, lower, upper, np.ones(n, bool), rows), np.ones(n, bool)).rows


def whole_points(bounds):
    return itertools.product(*(range(low, high + 1) for low, high in bounds))


@pytest.mark.parametrize("seed", range(40))
def test_keeps_every_feasible_point_with_small_numbers(seed):
    rng = np.random.default_rng(seed)
    bounds = [(0, 1)] * 4 + [(1, 1), (-2, 1), (3, 4)]
    large = rng.permutation([1, -1, 1, 0, 0, 0, 0]) * 10 ** int(rng.integers(8, 14))
    weights = (large + rng.integers(1, 10, 7)).tolist()
    values = {point: sum(map(int.__mul__, weights, point)) for point in whole_points(bounds)}
    high = int(rng.choice(list(values.values())))
    low = (high, high - 5, -math.inf)[seed % 3]
    rows = relaxed_rows(weights, low, high, bounds)
    assert np.abs(rows.values).max(initial=0) <= 2**16
    for point, value in values.items():
        if low <= value <= high:
            assert (rows.violation(np.array(point, float)) <= 0).all()


def test_a_big_m_row_loses_nothing():
    bounds = [(0, 1)] * 4
    rows = relaxed_rows([1, 2, 3, -1e12], -math.inf, 2, bounds)
    for a, b, c, switch in whole_points(bounds):
        holds = rows.violation(np.array([a, b, c, switch], float))[0] <= 0
        assert holds == (switch == 1 or a + 2 * b + 3 * c <= 2)
