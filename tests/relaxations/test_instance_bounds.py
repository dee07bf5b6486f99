"""LP bounds of public instances, against values from the definitions written out in full."""

import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.cuts.loop import cutting_loop
from pyomo_mlpoly.cuts.separator import Separator
from pyomo_mlpoly.modeling.reading import read
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.relaxations.all_flowers import all_flowers
from pyomo_mlpoly.relaxations.complete_edge import complete_edge
from pyomo_mlpoly.relaxations.mix import mix
from pyomo_mlpoly.relaxations.standard import standard
from tests.support import instance, known_optimum


def bound(compiled, formulation, families=()):
    program = compiled.problem.program(formulation)
    return compiled.sign * cutting_loop(program, Separator(formulation.graph, families), Control()).bound


@pytest.mark.parametrize(
    ("name", "weak", "flower", "complete"),
    [
        ("10by10CenterHigh1", -2077.5, -370, 1560),
        ("autocorr_bern20-05", -4096, -1706.6667, -512),
        ("mult_n_20_d_3_m_100_s_1", -1226.6667, -920, -693.4),
        ("mult_n_20_d_4_m_100_s_1", -2018.25, -1418.4, -1340),
        ("mult_n_40_d_4_m_150_s_1", -3091.5, -2384.6667, -2179.2082),
        ("hadamard_4", 9, 6, 4),
    ],
)
def test_standard_extended_flower_and_complete_edge_bounds(name, weak, flower, complete):
    compiled = compile_model(read(instance(name)))
    graph = compiled.problem.graph
    assert bound(compiled, standard(graph)) == pytest.approx(weak, abs=1e-3)
    assert bound(compiled, standard(graph), ["extended_flower"]) == pytest.approx(flower, abs=1e-3)
    assert bound(compiled, all_flowers(graph)) == pytest.approx(flower, abs=1e-3)
    assert bound(compiled, complete_edge(graph)) == pytest.approx(complete, abs=1e-3)


@pytest.mark.parametrize("name", ["15by15CrossHigh1", "sporttournament12", "edgecross10-030"])
def test_the_mix_closes_the_gap_at_the_root(name):
    compiled = compile_model(read(instance(name)))
    assert bound(compiled, *mix(compiled.problem.graph)) == pytest.approx(known_optimum(name))
