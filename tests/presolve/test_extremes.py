from dataclasses import replace

from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.extremes import extremes
from tests.mixed_problems import mixed_minimum, mixed_problem
from tests.solving.models import check_reduction, with_domain


def gated(seed):
    """Four binaries, a node fixed at zero, a continuous factor and its gate, with no rows."""
    return with_domain(replace(mixed_problem(2 * seed + 1, n_binaries=4), rows=Rows.empty()), 4, 0, 0, True)


def test_keeps_the_optimum():
    assert all(check_reduction(extremes, gated(seed), mixed_minimum(gated(seed))) for seed in range(30))


def test_a_factor_or_gate_in_a_row_stays():
    for column in (5, 6):
        assert extremes(replace(gated(0), rows=Rows.at_most([[0], [column]], [1, 1], 2))) is None
