import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.presolve.pipeline import presolve
from tests.solving.models import check_reduction, constrained


@pytest.mark.parametrize("style", ["whole", "fractional", "tiny", "huge"])
def test_all_reductions_together_keep_the_optimum(style):
    for seed in range(100, 150):
        check_reduction(lambda problem: presolve(problem, Control()), constrained(seed, style, n=7))
