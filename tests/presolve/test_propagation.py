import pytest

from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.presolve.propagation import propagation
from tests.solving.models import INF, check_reduction, constrained, total, with_domain
from tests.support import binary_problem


@pytest.mark.parametrize("style", ["whole", "fractional", "tiny", "huge"])
def test_keeps_the_optimum(style):
    assert sum(check_reduction(propagation, constrained(seed, style, n=6)) for seed in range(60)) > 30


def test_follows_a_chain_of_implications():
    rows = [(1, {(0, 1): 1}, INF), (-INF, {(1, 2): 1}, 0), (1, total([2, 3]), INF)]
    reduction = propagation(binary_problem(5, {(3, 4): 2}, rows))
    assert reduction.kept.tolist() == [4]
    assert reduction.problem.cost.tolist() == [2]
    assert not len(reduction.problem.rows)


def test_a_lone_odd_term_takes_the_parity_of_its_equation():
    row = {(0, 1): 1, (2,): 2, (3,): -2, (4,): 2, (5,): -2}
    assert propagation(binary_problem(6, {}, [(1, row, 1)])).kept.tolist() == [2, 3, 4, 5]


def test_an_equation_that_its_divisor_does_not_divide_is_infeasible():
    with pytest.raises(Infeasible):
        propagation(binary_problem(6, {}, [(1, total(range(6), [3, -3] * 3), 1)]))


def test_a_row_on_one_continuous_node_becomes_its_bound():
    problem = with_domain(binary_problem(1, {(0,): 1}, [(-INF, {(0,): -2}, 3)]), 0, -INF, INF, False)
    reduced = propagation(problem).problem
    assert (reduced.lower[0], len(reduced.rows)) == (-1.5, 0)


def test_tiny_rows_are_held_to_their_own_scale():
    problem = binary_problem(2, {}, [(1.5e-10, total([0, 1], 1e-10), INF)])
    assert propagation(problem).restore(problem.cost[:0]).tolist() == [1, 1]
