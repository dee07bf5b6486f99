"""The cutting loop on a warm simplex."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from pyomo_mlpoly.backends.conditioning import Conditioned
from pyomo_mlpoly.backends.slack_cuts import SlackCuts
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.cuts.family import CutFamily
from pyomo_mlpoly.cuts.loop_result import NOTHING, LoopResult

_LEAST_CAP = 200  # cuts in a round: a small LP takes more than one for each column at no cost
# Beyond this many pivots a fresh interior point solve is faster than the warm simplex. A very
# large LP stays with the simplex, whose progress is not lost at the deadline.
_MOST_PIVOTS = 2000
_LARGEST_AFRESH = 200_000


def simplex_rounds(
    conditioned: Conditioned, separator: CutFamily, control: Control, cuts: Rows
) -> Iterator[LoopResult]:
    """The result after each LP, the first of which has these cuts. Any status but ``OPTIMAL`` comes last."""
    from pyomo_mlpoly.backends.warm_lp import WarmLp  # loads HiGHS

    program, lp, result = conditioned.program, WarmLp(conditioned), NOTHING
    if len(cuts):
        lp.add(cuts)
    slack, binding = SlackCuts(), np.ones(len(cuts), bool)
    pivots_per_cut, afresh = 0.0, False
    for rounds in count():
        vertex = lp.solve(control, afresh=afresh)
        if isinstance(vertex, Status):
            break
        binding = vertex.binding
        result = LoopResult(Status.OPTIMAL, vertex.value, vertex.point, lp.cuts.take(binding), rounds)
        yield result
        if rounds and not afresh:
            pivots_per_cut = vertex.pivots / len(cuts)
        cuts = separator.separate(vertex.point, max(_LEAST_CAP, program.n_columns))
        if not len(cuts):
            return
        afresh = pivots_per_cut * len(cuts) > _MOST_PIVOTS and len(program.rows) <= _LARGEST_AFRESH
        slack.observe(lp.cuts, vertex.point)
        if (stale := slack.take_stale(vertex.value)).any():
            lp.drop(stale)
            binding = binding[~stale]
        lp.add(cuts)
        binding = np.pad(binding, (0, len(cuts)))
    if vertex is Status.INFEASIBLE:
        yield LoopResult(vertex, math.inf, None, lp.cuts, rounds)
    else:
        assert isinstance(vertex, Status)
        yield replace(result, status=vertex, cuts=lp.cuts.take(binding | lp.binding_so_far()))
