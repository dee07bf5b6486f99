import numpy as np
import pyomo.environ as pyo

from pyomo_mlpoly.bench.experiments import linearize_by_hand, overlapping_edges
from pyomo_mlpoly.generators import random_polynomial
from pyomo_mlpoly.relaxations.standard import standard


def test_the_baseline_is_a_true_linearization():
    model = random_polynomial(3, 1, 2)
    a, b, c = model.x.values()
    linearize_by_hand(model, [(7, []), (1, [a]), (-4, [a, b]), (5, [a, b, c]), (-1, [c])])
    pyo.SolverFactory("highs").solve(model)
    assert (pyo.value(model.obj), len(model.rows)) == (4, 7)


def test_the_separation_instance_has_distinct_edges_and_a_point_inside_the_standard_rows():
    graph, point = overlapping_edges(500)
    assert len(set(graph.edges())) == 500
    assert (np.diff(graph.nodes.reshape(-1, 4)) > 0).all()
    assert standard(graph).rows.violation(point).max() <= 1e-12
