import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_mlpoly import generators
from pyomo_mlpoly.bench import generators as released
from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.generators import (
    image_restoration,
    k_cluster,
    low_autocorrelation,
    max_cut,
    noisy_image,
    quadratic_assignment,
    quadratic_knapsack,
    qubo,
    random_polynomial,
    spin_glass,
)


def value_at(model, point):
    for index, value in np.ndenumerate(point):
        model.x[index].value = int(value)
    return pyo.value(model.obj)


@pytest.mark.parametrize(("n", "r"), [(5, 2), (6, 4), (7, 7)])
def test_low_autocorrelation_is_the_sum_of_squared_correlations(n, r):
    model = low_autocorrelation(n, r)
    for point in itertools.product((0, 1), repeat=n):
        windows = np.lib.stride_tricks.sliding_window_view(2 * np.array(point) - 1, r)
        assert value_at(model, point) == sum(
            (w[:-lag] @ w[lag:]) ** 2 for w in windows for lag in range(1, r)
        )


def test_image_restoration_charges_changed_pixels_and_each_pattern():
    model, seen, rng = image_restoration(4, 5, 0.2, 3), noisy_image(4, 5, 0.2, 3), np.random.default_rng(0)
    for image in rng.integers(0, 2, (40, 4, 5)):
        expected = 25 * (image != seen).sum()
        for patch in np.lib.stride_tricks.sliding_window_view(image, (2, 2)).reshape(-1, 4):
            expected += 40 if patch.sum() == 2 and patch[0] == patch[3] else [10, 20, 30, 20, 10][patch.sum()]
        assert value_at(model, image) == expected


def test_the_noise_flips_its_share_of_the_pixels():
    assert (noisy_image(100, 100, 0.05, 1) != noisy_image(100, 100, 0, 1)).mean() == pytest.approx(
        0.05, abs=0.01
    )


def test_a_random_polynomial_has_distinct_products_and_depends_on_the_seed_alone():
    model = random_polynomial(6, 20, 3, 5)
    products = {tuple(sorted(v.index() for v in identify_variables(term))) for term in model.obj.expr.args}
    assert products == set(itertools.combinations(range(6), 3))
    same, other = random_polynomial(6, 20, 3, 5), random_polynomial(6, 20, 3, 6)
    assert str(same.obj.expr) == str(model.obj.expr) != str(other.obj.expr)


@pytest.mark.parametrize(
    ("generator", "arguments"),
    [
        (low_autocorrelation, (4, 5)),
        (image_restoration, (3, 3, 1.5)),
        (random_polynomial, (4, 7, 2)),
        (max_cut, (4, 0.5, (0, 0))),
        (qubo, (4, 2)),
        (spin_glass, (2,)),
        (k_cluster, (4, 5)),
        (quadratic_knapsack, (0,)),
    ],
)
def test_impossible_arguments_are_refused(generator, arguments):
    with pytest.raises(OptionError):
        generator(*arguments)


def products_of(model):
    form = generate_standard_repn(model.obj.expr)
    pairs = [(u.index(), v.index()) for u, v in form.quadratic_vars]
    return dict(zip(pairs, form.quadratic_coefs, strict=True))


@pytest.mark.parametrize(
    ("model", "edges"),
    [
        (max_cut(9, 1.0), 36),
        (max_cut(9, 0.25, (-3, 3)), 9),
        (spin_glass(3), 18),
        (spin_glass(3, 3, False), 81),
    ],
)
def test_a_cut_model_maximises_the_weight_between_the_sides(model, edges):
    weights = {pair: -coefficient / 2 for pair, coefficient in products_of(model).items()}
    assert (len(weights), model.obj.sense) == (edges, pyo.maximize)
    for side in np.random.default_rng(0).integers(0, 2, (10, len(model.x))):
        assert value_at(model, side) == sum(w for (i, j), w in weights.items() if side[i] != side[j])


def test_a_spin_glass_joins_the_neighbours_on_a_torus():
    for i, j in products_of(spin_glass(5)):
        assert sorted([(i // 5 - j // 5) % 5, (i - j) % 5]) in ([0, 1], [0, 4])


def test_a_cluster_counts_the_edges_among_k_nodes():
    model = k_cluster(7, 4, density=1)
    assert value_at(model, [1, 1, 0, 1, 0, 1, 0]) == 6
    assert model.size.lb == model.size() == model.size.ub


def test_an_assignment_costs_flow_times_distance_in_both_directions():
    model = quadratic_assignment(4, density=1)
    costs = products_of(model)
    flow = {(i, j): costs[(i, 0), (j, 1)] / 2 for i, j in itertools.combinations(range(4), 2)}
    for site in itertools.permutations(range(4)):
        expected = sum(2 * f * (site[i] ^ site[j]).bit_count() for (i, j), f in flow.items())
        assert value_at(model, np.eye(4)[list(site)]) == expected
        assert all(row() == row.lb == row.ub for row in model.component_data_objects(pyo.Constraint))


@pytest.mark.parametrize("generator", [max_cut, spin_glass, qubo, quadratic_knapsack, quadratic_assignment])
def test_a_quadratic_model_depends_on_the_seed_alone(generator):
    assert products_of(generator(6)) == products_of(generator(6)) != products_of(generator(6, seed=1))


@pytest.mark.parametrize(
    "name", ["image_restoration", "low_autocorrelation", "noisy_image", "random_polynomial"]
)
def test_the_released_names_keep_working(name):
    assert getattr(released, name) is getattr(generators, name)
