"""``hypergraph`` on Pyomo models."""

import math

import networkx
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, hypergraph, report
from pyomo_mlpoly.modeling.inspect.figures import can_plot
from tests.modeling.support import binaries, snapshot, transform
from tests.support import require


def model_of(*products):
    model = binaries(sorted(set().union(*products)))
    model.slack = pyo.Var(bounds=(0, 1))
    terms = (math.prod(model.component(name) for name in product) for product in products)
    model.objective = pyo.Objective(expr=sum(terms) + model.slack)
    return model


@pytest.mark.parametrize(
    ("products", "degrees"),
    [
        (("abc", "cd"), (True, True, True, True)),
        (("abc", "bcd"), (False, True, True, True)),
        (("ab", "bc", "abc"), (False, False, True, True)),
        (("ab", "bc", "ac", "abc"), (False, False, False, True)),
        (("ab", "bc", "ac"), (False, False, False, False)),
    ],
)
def test_each_degree_of_acyclicity(products, degrees):
    graph = hypergraph(model_of(*products))
    found = graph.is_berge_acyclic, graph.is_gamma_acyclic, graph.is_beta_acyclic, graph.is_alpha_acyclic
    assert found == degrees
    assert graph.rank == max(map(len, products))
    assert str(graph).count("yes") == sum(degrees)
    assert ("convex hull" in " ".join(str(graph).split())) == any(degrees)


@pytest.mark.parametrize(("how", "is_hull"), [("standard", False), ("rmc", False), ("all", True)])
def test_the_report_says_when_the_relaxation_is_the_convex_hull(how, is_hull):
    model = model_of("abc", "bcd")
    transform(model, how)
    assert ("convex hull" in " ".join(str(report(model)).split())) == is_hull


@pytest.mark.parametrize("how", [None, "rmc"])
def test_it_holds_the_users_products_and_changes_nothing(how):
    model = model_of("abcd", "cde")
    transform(model, how)
    before = snapshot(model)
    graph = hypergraph(model)
    assert sorted(graph.nodes) == list("abcde")
    assert {"".join(sorted(edge)) for edge in graph.edges} == {"abcd", "cde"}
    assert snapshot(model) == before


def test_to_networkx_is_the_incidence_graph():
    graph = hypergraph(model_of("abc", "cd")).to_networkx()
    assert networkx.is_tree(graph)
    assert {node for node, side in graph.nodes(data="bipartite") if not side} == set("abcd")
    assert {"".join(sorted(edge)) for edge in graph["c"]} == {"abc", "cd"}


@pytest.mark.parametrize("products", [(), ("ab", "cde"), (("$\\bad{$", "b"),)])
def test_the_drawing_labels_each_node_as_plain_text(products, tmp_path):
    require(can_plot(), "matplotlib")
    graph = hypergraph(model_of(*products))
    (axes,) = graph.draw(tmp_path / "graph.png").axes
    assert tuple(text.get_text() for text in axes.texts) == graph.nodes
    assert (tmp_path / "graph.png").stat().st_size


def test_a_large_one_is_not_drawn():
    with pytest.raises(MlpolyError, match=r"100 nodes.*to_networkx"):
        hypergraph(model_of([f"x{i}" for i in range(100)])).draw()
