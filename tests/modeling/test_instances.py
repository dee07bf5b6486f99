"""The public instances, through the transformations and Pyomo's own solver interfaces."""

import math

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, MlpolyWarning, products, read
from tests.modeling.support import STOCK, holds, lp_bound, optimum, transform
from tests.support import instance, known_optimum

SMALL = ["hmittelman", "hadamard_4", "autocorr_bern20-03", "graphpart_2g-0044-1601", "normalized-bsg_10_4_5"]
RANDOM = [f"mult_n_20_d_{degree}_m_{terms}_s_1" for degree in (3, 4) for terms in (50, 100, 150)]


@pytest.mark.parametrize("solver", STOCK)
@pytest.mark.parametrize("name", SMALL + RANDOM)
def test_a_stock_solver_reaches_the_published_value(name, solver):
    model = read(instance(name))
    transform(model)
    assert optimum(model, solver) == pytest.approx(known_optimum(name))


@pytest.mark.parametrize("how", ["root", "all"])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("10by10CenterHigh1", -370),
        ("autocorr_bern20-05", -1706.6667),
        ("mult_n_20_d_3_m_100_s_1", -920),
        ("mult_n_20_d_4_m_100_s_1", -1418.4),
        ("mult_n_40_d_4_m_150_s_1", -2384.6667),
        ("hadamard_4", 6),
    ],
)
def test_the_written_rows_give_the_bound_of_the_definition(name, expected, how):
    model = read(instance(name))
    transform(model, how)
    assert lp_bound(model) == pytest.approx(expected, abs=1e-3)


def test_binaries_times_continuous_variables_become_a_linear_model_that_the_optimum_satisfies():
    original, model = (read(instance("edgecross10-080")) for _ in range(2))
    assert optimum(original, "mlpoly") == pytest.approx(known_optimum("edgecross10-080"))
    transform(model, "lazy")
    for variable in original.component_data_objects(pyo.Var):
        model.find_component(variable).value = variable.value
    for variable, factors in products(model).items():
        variable.value = math.prod(map(pyo.value, factors))
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert row.body.polynomial_degree() == 1
        assert holds(row)


def test_products_of_continuous_variables_get_a_message():
    model = read(instance("sporttournament14"))
    with pytest.raises(MlpolyError, match="more than one factor is neither binary nor"):
        optimum(model, "mlpoly.highs")
    with pytest.warns(MlpolyWarning, match="more than one factor is neither binary nor"):
        transform(model, "lazy")
