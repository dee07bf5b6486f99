import itertools

import numpy as np
import pyomo.environ as pyo

from pyomo_mlpoly.bench.restorations import scattered, volume


def value_at(model, point):
    for variable, value in zip(model.x.values(), point, strict=True):
        variable.value = int(value)
    return pyo.value(model.obj)


def test_a_volume_charges_changed_voxels_and_the_patches_of_all_three_planes():
    model = volume(2, 0)  # the ball holds the last voxel alone
    assert value_at(model, [0] * 7 + [1]) == 3 * 10 + 3 * 20
    assert value_at(model, [1] * 8) == 7 * 25 + 6 * 10
    assert value_at(model, np.indices((2, 2, 2)).sum(axis=0).ravel() % 2) == 3 * 25 + 6 * 40


def test_four_scattered_points_pay_for_each_of_their_four_patches_unless_all_agree():
    model = scattered(4, 0.5)
    seen = np.array([value_at(model, one) < 80 + value_at(model, [0] * 4) for one in np.eye(4)])
    for point in itertools.product((0, 1), repeat=4):
        assert value_at(model, point) == 25 * (seen != point).sum() + 80 * (0 < sum(point) < 4)
