"""The two methods on tables, each alone or both together."""

import math

from pyomo_mlpoly.methods.bounded_search.method import BoundedSearch, FirstRound
from pyomo_mlpoly.methods.elimination.method import Elimination
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.network import network_of
from pyomo_mlpoly.search.tables.planning import plan_for
from tests.methods.support import run

METHODS = ("elimination", "search")


def solve(problem, control, method=None, start=None):
    kinds = [kind for kind in (FirstRound, Elimination, BoundedSearch) if method in (None, kind.OPTION)]
    return run(problem, kinds, control, start)


def plan(problem, control):
    return plan_for(*network_of(problem), control.memory, Watch(math.inf))
