import numpy as np
import pytest

from pyomo_mlpoly.kernels import Kernels

CYCLES = Kernels("pyomo_mlpoly.methods.cycles.kernels")
SPARSE = Kernels("pyomo_mlpoly.methods.semidefinite.sparse_kernels")


def test_32_bit_arrays_are_taken_for_64_bit_ones_and_written_to():
    # One edge gains 1 when its ends differ, so one of the two ends must change sides.
    starts, heads, edges, side = (np.array(row, np.int32) for row in ([0, 1, 2], [1, 0], [0, 0], [0, 0]))
    CYCLES.load().descended(starts, heads, edges, np.array([-1.0]), side)
    assert side[0] != side[1]


def test_any_other_type_is_refused():
    with pytest.raises(TypeError, match="No matching definition"):
        CYCLES.load().descended(*[np.zeros(2, np.int32)] * 5)


def test_the_vector_instructions_do_what_their_plain_definitions_say():
    arrays = np.array([0, 2, 3, 4]), np.array([1, 2, 0, 0], np.int32), np.array([1, -2, 1, -2], np.float32)
    ours, plain = np.tile(np.random.default_rng(0).normal(size=(3, 24)).astype(np.float32), (2, 1, 1))
    assert SPARSE.load().sweep(*arrays, ours, 2) == pytest.approx(
        SPARSE.plain().sweep(*arrays, plain, 2), 1e-4
    )
    assert ours == pytest.approx(plain, abs=1e-4)
