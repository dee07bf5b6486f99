import pytest

from pyomo_mlpoly.presolve.dominance import dominance
from tests.solving.models import INF, check_reduction, constrained
from tests.support import binary_problem


@pytest.mark.parametrize("style", ["whole", "fractional", "tiny", "huge"])
def test_keeps_the_optimum(style):
    assert sum(check_reduction(dominance, constrained(seed, style, n=6)) for seed in range(60)) > 20


def test_a_row_on_a_product_holds_its_factors_back():
    assert dominance(binary_problem(2, {(0,): 1, (1,): 1}, [(1, {(0, 1): 1}, INF)])) is None
