import math
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import settled_sums, whole_bounds
from tests.support import binary_problem

cents = st.integers(-(10**10), 10**10)


@given(st.lists(cents, min_size=1, max_size=5), st.integers(-2, 2), st.integers(2, 12))
def test_a_sum_of_decimals_is_zero_exactly_when_it_should_be(amounts, rest, digits):
    terms = np.array([float(Fraction(n, 10**digits)) for n in (*amounts, rest - sum(amounts))])
    (total,) = settled_sums(np.zeros(len(terms), np.int64), terms, 1)
    assert np.sign(total) == np.sign(rest)


def test_what_cancels_leaves_a_row_and_a_tiny_coefficient_stays():
    rows = Rows.from_entries([0] * 4, [0, 0, 0, 1], [0.1, 0.2, -0.3, 1e-30], [0], [0])
    assert (rows.columns.tolist(), rows.values.tolist()) == ([1], [1e-30])


def test_a_limit_keeps_its_decimals_when_a_large_term_is_fixed():
    rows = Rows.at_most([[0], [1]], [1e9, 1], 1e9 + 0.3)
    assert rows.substitute(np.arange(2), np.array([0.0, 1]), np.array([1.0, 0])).upper.tolist() == [0.3]


@given(st.integers(-(10**13), 10**13))
def test_rounding_to_an_integer_allows_for_the_size_of_the_number(n):
    ends = np.array([float(Fraction(n, 100)) / 0.01, n + 0.25])
    lower, upper = whole_bounds(ends, ends, np.ones(2, bool))
    assert (lower.tolist(), upper.tolist()) == ([n, n + 1], [n, n])


def test_a_row_is_held_to_its_smallest_coefficient():
    problem = binary_problem(2, {}, [(-math.inf, {(0,): 1, (1,): 1e-9}, 1)])
    assert problem.is_feasible(np.array([1.0, 0]))
    assert not problem.is_feasible(np.array([1.0, 1]))
