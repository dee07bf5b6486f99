"""The reductions, applied in turn until none is left."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle

import numpy as np

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.presolve.blocks import blocks
from pyomo_mlpoly.presolve.clauses import clauses
from pyomo_mlpoly.presolve.dominance import dominance
from pyomo_mlpoly.presolve.epigraph import epigraph
from pyomo_mlpoly.presolve.extremes import extremes
from pyomo_mlpoly.presolve.linearized import linearized
from pyomo_mlpoly.presolve.low_degree import low_degree
from pyomo_mlpoly.presolve.packing import packing
from pyomo_mlpoly.presolve.propagation import propagation
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.structure.description import joined, size_of

REDUCTIONS: tuple[Callable[[Problem], Reduction | None], ...] = (
    propagation,
    epigraph,
    extremes,
    linearized,
    clauses,
    packing,
    dominance,
    low_degree,
    blocks,
)

# What the log says that a reduction has done.
_DEEDS = {
    "propagation": "tightened bounds",
    "epigraph": "substituted variables that stand for expressions",
    "extremes": "moved factors to their bounds",
    "linearized": "recognised linearized products",
    "clauses": "rewrote products as clauses",
    "packing": "dropped products that must be 0",
    "dominance": "fixed variables that have a best value",
    "low_degree": "eliminated variables with few neighbours",
    "blocks": "solved loosely attached parts",
}

# Each step rebuilds the problem, so a long chain of small reductions is cut short.
_MOST_STEPS = 60
_MOST_WORK = 3_000_000


def presolve(problem: Problem, control: Control) -> Reduction:
    """A smaller problem with the same optimum and no empty row. May raise ``Infeasible``."""
    whole = Reduction.same_nodes(problem, problem)
    idle = steps = work = 0
    applied: dict[str, None] = {}
    for reduce in cycle(REDUCTIONS):
        if idle == len(REDUCTIONS):
            break
        spent = steps >= _MOST_STEPS or work >= _MOST_WORK or control.stopped()
        if spent and steps and np.diff(whole.problem.rows.starts).all():
            break
        step = reduce(whole.problem)
        if step is None:
            idle += 1
        else:
            whole, idle, steps = whole.then(step), 0, steps + 1
            applied[reduce.__name__] = None
            work += len(whole.problem.graph.nodes) + len(whole.problem.rows.values)
    deeds = joined([_DEEDS.get(name, f"applied the rule '{name.replace('_', ' ')}'") for name in applied])
    control.tell("Presolve", f"{deeds}. That leaves {size_of(whole.problem)}." if deeds else "no reductions.")
    return whole
