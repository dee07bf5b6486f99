"""Split the characters of Les Misérables in two, so that as many meetings as possible are across the split.

Any networkx graph will do. This one is from D. E. Knuth's Stanford GraphBase (1993), as networkx ships it.
"""

import networkx as nx
import pyomo.environ as pyo

import pyomo_mlpoly  # noqa: F401

graph = nx.les_miserables_graph()

model = pyo.ConcreteModel()
side = model.side = pyo.Var(list(graph), domain=pyo.Binary)
across = [weight * (side[u] - side[v]) ** 2 for u, v, weight in graph.edges(data="weight", default=1)]
model.cut = pyo.Objective(expr=sum(across), sense=pyo.maximize)

if __name__ == "__main__":
    pyo.assert_optimal_termination(pyo.SolverFactory("mlpoly").solve(model))
    print("with Valjean:", *sorted(name for name in graph if side[name].value == side["Valjean"].value))
    print("weight cut:", round(pyo.value(model.cut)))
