"""The package under NumPy's number types on Windows, which ``windows_numbers.py`` imitates."""

from tests.platforms.support import output_of


def test_every_method_is_right_and_no_index_can_overflow():
    script = """
from tests.platforms import windows_numbers
from tests.platforms.every_method import check_all
from pyomo_mlpoly.core import arrays
from pyomo_mlpoly.solving.enumeration import enumerate_tiny
from tests.support import binary_problem
import numpy as np

check_all()
print(sorted(windows_numbers.OVERFLOWING))
# A double cannot hold 1e17 - 1, but only that -1 makes the best point better than (1, 0, 1).
problem = binary_problem(3, {(0,): 1e17, (1,): -1, (0, 2): -1e17 - 16, (1, 2): 0.5})
print(enumerate_tiny(problem, np.zeros(3, np.int64))[1])
print(windows_numbers.made("arange", 2).dtype, "_windows_made" in vars(arrays))
"""
    overflowing, best, imitated = output_of(script).splitlines()
    assert imitated == "int32 True"
    assert overflowing == "[]", "these lines multiply or shift a 32-bit array; give it dtype=np.int64"
    assert best == "[1. 1. 1.]"
