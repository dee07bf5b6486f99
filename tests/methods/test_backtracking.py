import pytest

from pyomo_mlpoly.methods import backtracking
from tests.methods.support import run
from tests.solving.models import assert_solved, constrained, total
from tests.support import binary_problem, enumerated_minimum


class Backtracking(backtracking.Backtracking):
    refusal = classmethod(lambda cls, task: None)


@pytest.mark.parametrize("style", ["whole", "fractional", "tiny", "huge", "penalties"])
def test_agrees_with_enumeration(style):
    for seed in range(25):
        problem = constrained(seed, style, n=6)
        assert_solved(problem, run(problem, [Backtracking]), enumerated_minimum(problem))


def test_finds_the_smaller_factor_of_a_product_of_primes():
    product = {(i, 8 + j): 2 ** (i + j) for i in range(8) for j in range(8)}
    problem = binary_problem(16, total(range(8), [2**i for i in range(8)]), [(163 * 211, product, 163 * 211)])
    assert_solved(problem, run(problem, [Backtracking]), 163)
