"""Transforms and solves a model and two files with an installed package that has no extras."""

import itertools
import math
import pickle
import sys
from pathlib import Path

import pyomo.environ as pyo
import pyomo.version

import pyomo_mlpoly

TERMS = {edge: (7 * sum(edge) + edge[0] ** 2) % 11 - 5 for edge in itertools.combinations(range(7), 3)}


def cost(x):
    return sum(weight * math.prod(x[v] for v in edge) for edge, weight in TERMS.items())


def build():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(7), domain=pyo.Binary)
    model.cost = pyo.Objective(expr=cost(model.x))
    model.row = pyo.Constraint(expr=model.x[0] * (1 - model.x[1]) + model.x[2] >= 1)
    return model


def cut_file(name, edges):
    """The largest cut of a graph, as a PIP file."""
    terms = "".join(f" + x{i} + x{j} - 2 x{i} x{j}\n" for i, j in edges)
    names = "".join(f" x{node}\n" for node in sorted(set(itertools.chain(*edges))))
    Path(name).write_text(f"Maximize\n cut:\n{terms}Binaries\n{names}End\n")
    return name


assert "site-packages" in pyomo_mlpoly.__file__
best = min(cost(x) for x in itertools.product((0, 1), repeat=7) if x[0] * (1 - x[1]) + x[2] >= 1)
for name in ("standard", "rmc", "extended_flower", "complete_edge", "auto"):
    for solver in ("highs", "mlpoly", "mlpoly.highs"):
        model = pyo.TransformationFactory(f"mlpoly.{name}").create_using(build())
        model = pickle.loads(pickle.dumps(model))
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
        assert round(pyo.value(model.cost), 6) == best, (name, solver)
assert pyomo_mlpoly.report(model).bound_after <= best + 1e-6
assert pyomo_mlpoly.compare(build())["extended_flower"].bound <= best + 1e-6

# A complete graph splits into halves. A torus of odd side loses one edge in each row and each column.
complete = list(itertools.combinations(range(31), 2))
torus = [
    (9 * r + c, far)
    for r in range(9)
    for c in range(9)
    for far in (9 * r + (c + 1) % 9, 9 * ((r + 1) % 9) + c)
]
for file, method, largest in (
    (cut_file("dense.pip", complete), "semidefinite", 15 * 16),
    (cut_file("sparse.pip", torus), "odd_cycles", len(torus) - 2 * 9),
):
    model = pyomo_mlpoly.read(file)
    pyo.TransformationFactory("mlpoly.auto").apply_to(model)
    results = pyo.SolverFactory("mlpoly").solve(model, options={"method": method})
    pyo.assert_optimal_termination(results)
    assert (results.problem.lower_bound, results.solver.algorithm) == (largest, method.replace("_", " ")), (
        file
    )
print(f"The main job works on Python {sys.version.split()[0]} with Pyomo {pyomo.version.version}.")
