"""What the records of two forms tell each other."""

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.search.record import Record
from tests.solving.models import binary_problem


def test_a_value_just_above_one_that_the_problem_can_take_does_not_prune_it():
    record = Record(binary_problem(2, {(0,): 10, (1,): 1}, []), Control())
    record.beat(10.005)
    assert record.cutoff > 10
    record.beat(10 + 1e-12, error=1e-11)
    assert 9 < record.cutoff < 10
