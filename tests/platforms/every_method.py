"""Runs every method and transformation against enumeration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.subsets import index_subsets
from pyomo_mlpoly.generators import random_polynomial
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.solving import automatic
from pyomo_mlpoly.solving.registry import REGISTRY
from tests.methods.lagrangian.models import STRUCTURES, random_model
from tests.methods.quadratic import quadratic
from tests.methods.support import scheduled
from tests.modeling.support import enumerated, indexed, optimum
from tests.solving.models import constrained
from tests.support import binary_problem, enumerated_minimum


def problems():
    circuit = [(1, {(0, 1): 1, (2, 3): 1, (4,): 1}, 1), (1, {(1, 2): 1, (3, 4, 5): 1}, 1)]
    plain = [quadratic(0, density=1), quadratic(1, rows=True), constrained(2), constrained(3)]
    for problem in (*plain, binary_problem(6, {(0,): -1, (3, 5): -2, (4,): 3}, circuit)):
        yield problem, enumerated_minimum(problem)
    for structure in STRUCTURES:
        yield random_model(0, structure, "whole")
    ratio = lambda x: (3 * x[0] * x[1] - 7 * x[2] * x[3] + x[4]) / (1 + x[0] + 2 * x[2] + x[4] + sum(x[5:]))  # noqa: E731
    product = lambda x: 64 * math.prod(1 - 0.5 * v for v in x) + sum(x)  # noqa: E731
    for objective in (ratio, product):
        model = indexed(10)
        model.o = pyo.Objective(expr=objective(list(model.x.values())))
        yield compile_model(model).problem, min(map(objective, itertools.product((0, 1), repeat=10)))


def check_methods():
    ran = set()
    for problem, least in problems():
        assert math.isclose(automatic.solve(problem, Control()).objective, least, rel_tol=1e-14)
        for kind in REGISTRY:
            if not kind.refusal(scheduled(problem, []).task):
                schedule = scheduled(problem, [kind])
                schedule.advance(0.1)
                schedule.close()
                result = schedule.task.record.result()
                assert result.bound - 1e-6 <= least <= result.objective + 1e-12, kind
                ran.add(kind)
    assert ran == set(REGISTRY), set(REGISTRY) - ran


def check_transformations():
    least = enumerated(random_polynomial(7, 25, 4))
    for name in ("auto", "complete_edge", "extended_flower", "rmc", "standard"):
        pyo.TransformationFactory(f"mlpoly.{name}").apply_to(model := random_polynomial(7, 25, 4))
        assert math.isclose(optimum(model), least), name


def check_many_nodes():
    """Among this many nodes, the number of a pair needs more than 32 bits."""
    n = 70_000
    edges = [(n - 4, n - 3, n - 2), (n - 3, n - 2, n - 1)]
    assert index_subsets(Hypergraph.from_edges(n, edges), 3, shared=True).sets.edges() == [(n - 3, n - 2)]
    problem = binary_problem(n, {edges[0]: -3, edges[1]: -2}, [(-math.inf, {(n - 4,): 1, (n - 1,): 1}, 1)])
    problem = replace(problem, cost=problem.cost + np.append(np.full(n, 0.25), [0, 0]))
    assert automatic.solve(problem, Control()).objective == -2.25


def check_all():
    check_methods()
    check_transformations()
    check_many_nodes()
