import itertools
import math

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from tests.methods.tables import exact
from tests.methods.tables.problems import dense_problem
from tests.support import binary_problem


def plan_of(n, terms, **limits):
    return exact.plan(binary_problem(n, {tuple(sorted(term)): 1.0 for term in terms}), Control(**limits))


def grid(rows, columns, name):
    cells = np.asarray(name).reshape(rows, columns)
    across, down = (
        zip(cells[:, 1:].flat, cells[:, :-1].flat, strict=True),
        zip(cells[1:].flat, cells[:-1].flat, strict=True),
    )
    return [(int(a), int(b)) for a, b in itertools.chain(across, down)]


def test_a_band_has_its_own_width():
    assert plan_of(50, [(v, v + step) for v in range(50) for step in range(1, 8) if v + step < 50]).width == 7


def test_a_star_is_not_taken_from_its_centre():
    assert plan_of(60, [(0, v) for v in range(1, 60)]).width == 1


def test_a_shuffled_grid_is_swept_nearly_as_well_as_its_rows():
    assert plan_of(16 * 30, grid(16, 30, np.random.default_rng(0).permutation(16 * 30))).width <= 18


def test_a_large_grid_is_too_wide():
    plan = plan_of(3600, grid(60, 60, range(3600)))
    assert (plan.fits, plan.seconds) == (False, math.inf)


def test_less_memory_means_more_cases_and_none_means_no_fit():
    problem = dense_problem(0, 30, 400)
    roomy, tight, none = (exact.plan(problem, Control(memory=memory)) for memory in (1 << 40, 1 << 26, 100))
    assert roomy.schedule.cases == 1 < tight.schedule.cases
    assert not none.fits


@pytest.mark.parametrize(
    ("weights", "dtype"),
    [
        ([2.0**80, 3 * 2.0**80], np.int16),
        ([2.0**-900, -5 * 2.0**-900], np.int16),
        ([1.0, 40_000.0], np.int32),
        ([1.0, 2.0**40], np.int64),
        ([0.1, 1e6], complex),
        ([1e-30, 1e30], object),
    ],
)
def test_tables_have_the_smallest_exact_type(weights, dtype):
    problem = binary_problem(3, dict(zip([(0, 1), (1, 2)], weights, strict=True)))
    assert exact.plan(problem, Control()).arithmetic.dtype == dtype
