"""The first node of the search over variables that exclude each other."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.methods.lagrangian.exclusion_kernels import NEW, Graph
from pyomo_mlpoly.methods.lagrangian.quadratic import Costs
from pyomo_mlpoly.methods.lagrangian.records import NEVER, SideRows


def exclusion_search(costs: Costs, side: SideRows) -> tuple[Graph, Ints]:
    n = len(costs.linear)
    candidates = np.column_stack((np.arange(n), costs.linear, np.zeros(n, np.int64)))
    return Graph(costs.pair, side), np.concatenate(([-NEVER, 0, 0, NEW], candidates.ravel()))
