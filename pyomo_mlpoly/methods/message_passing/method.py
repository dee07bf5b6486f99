"""Message passing behind the method protocol."""

from __future__ import annotations

import math
import sys
from collections.abc import Generator
from contextlib import closing
from fractions import Fraction

import numpy as np

from pyomo_mlpoly.core.arrays import Bools
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.ranges import binary_nodes
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.message_passing.dual import OVERLAP_WORK_PER_ENTRY, Dual
from pyomo_mlpoly.methods.message_passing.kernels import CAP
from pyomo_mlpoly.methods.message_passing.regions import Region, joined_to, region_of, second_entries
from pyomo_mlpoly.methods.message_passing.tabling import exact_sum, tabled
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.suspension import Suspension

KERNELS = Kernels("pyomo_mlpoly.methods.message_passing.kernels")

_DOUBT = 3000.0  # the forecast once many tables disagree, and the bound is all that it can give
_SEVERITY = 10  # regions are meant to be easy, so the work on them counts this many times against it
_HUGE = Fraction(sys.float_info.max)
_OFFER_WORK_PER_COLUMN = 1e-7
_SWEEPS, _MOST_SWEEPS = 6, 60  # in a round: over all the tables, and over the few that still disagree
_RINGS = 3  # of tables around those that disagree, from which costs can flow in
_LOCAL = 0.03  # the share of the tables that may disagree, if the regions are to stay apart
_PROGRESS = 0.1  # while a round closes this share of the gap, another is cheaper than the regions
_STALL = 0.002  # below this share the bound is as good as it gets
_UNDECIDED = 0.05  # a table whose second choice costs this share of a typical disagreement is in doubt
_LARGEST_REGIONS = 0.5  # of the tables; beyond, the exact methods may as well have the whole problem


class MessagePassing(Method):
    """For large sparse problems whose LP on the tables is nearly integral."""

    NAME = "message passing"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._unit, self._offered, self.forecast = 1.0, math.inf, 0.0

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        problem = task.problem
        finite = np.isfinite(problem.cost).all() and np.isfinite(problem.rows.values).all()
        is_binary = binary_nodes(problem).all() and finite and math.isfinite(problem.offset)
        return None if is_binary else "it needs every variable to be binary"

    def steps(self) -> Steps:
        yield from self.needing(KERNELS)
        dual = yield from self._built()
        if dual is not None and (yield from self._passed(dual)):
            yield from self._in_regions(dual)

    def _built(self) -> Generator[float, None, Dual | None]:
        task, kernels = self.task, KERNELS.load()
        made = yield from tabled(task.problem, task.record.precision.step, task.control.memory, kernels)
        if made is None:
            return None
        self._unit = made.unit
        dual = Dual(made, task.problem.graph.n_nodes, kernels, task.control)
        yield 1e-3 + OVERLAP_WORK_PER_ENTRY * len(made.tables.entries)
        return dual

    def _passed(self, dual: Dual) -> Generator[float, None, bool]:
        """Pass messages while that pays. True if the rest is a matter for the regions."""
        order, whole_work = dual.schedule(np.ones(dual.graph.n_edges, bool))
        work = whole_work
        while True:
            before = dual.constant
            yield from dual.sweep(order, work, min(int(_SWEEPS * whole_work / (work or 1)), _MOST_SWEEPS))
            self._raise_bound(dual.constant)
            yield from dual.decide()
            residuals = dual.residuals()
            troubled, gap = residuals > 0, exact_sum(residuals)
            yield from self._offer(dual, dual.constant + gap, dual.constant)
            if not gap or self.task.record.ended:
                return False
            # Broken rows would make any gain look small.
            allowed = residuals < math.isqrt(CAP * int(np.median(residuals[troubled])))
            gain = (dual.constant - before) / max(1, min(exact_sum(residuals[allowed]), self._gap(dual)))
            is_local = troubled.mean() <= _LOCAL or self.task.forced
            if gain < (_PROGRESS if is_local else _STALL):
                return bool(is_local)
            self.forecast = 0.0 if is_local or gain >= _PROGRESS else _DOUBT
            for _ in range(_RINGS):
                troubled = dual.around(troubled)
            order, work = dual.schedule(troubled)
            yield 2 * dual.pass_work

    def _in_regions(self, dual: Dual) -> Steps:
        """Solve ever larger sets of tables exactly, until the point costs nothing outside them."""
        residuals = dual.residuals()
        new = residuals > 0
        doubtful = second_entries(dual) <= _UNDECIDED * np.median(residuals[new])
        inside, paid, slack = np.zeros(len(new), bool), np.zeros(len(new), np.int64), 0
        while new.any() and not self.task.record.ended:
            new = joined_to(dual.graph, dual.around(new) | (doubtful & ~inside), new)
            inside |= new
            if inside.mean() > _LARGEST_REGIONS and not self.task.forced:
                return
            changed, cap = joined_to(dual.graph, inside, new), self._gap(dual)
            region = region_of(dual, changed, cap)
            yield 3 * dual.pass_work
            result = yield from self._solved(region, dual.values[region.nodes])
            slack += region.slack
            if result.point is not None:
                dual.values[region.nodes] = result.point[: len(region.nodes)] > 0.5
            residuals = dual.residuals()
            paid[changed] = 0
            if result.bound < result.objective:
                if math.isfinite(result.bound):
                    own = region.constant + math.floor(result.bound)
                    self._raise_bound(dual.constant + exact_sum(paid) + own - slack)
                return
            paid[changed] = np.minimum(residuals[changed], cap)
            bound = dual.constant + exact_sum(paid) - slack
            yield from self._offer(dual, dual.constant + exact_sum(residuals), bound)
            new = (residuals > 0) & ~inside

    def _solved(self, region: Region, start: Bools) -> Generator[float, None, Result]:
        """The automatic solver's result, in steps."""
        results, before = [Result(Status.TIME_LIMIT)], self.spent

        def work(control: Control) -> Result:
            exactly = control.silent().exact()
            results.append(self.task.solve(region.problem, exactly, start.astype(float)))
            return Result(Status.TIME_LIMIT, nodes=results[-1].nodes)

        with closing(Suspension(self.NAME, self.task, work).steps()) as steps:
            for cost in steps:
                self.forecast = min(_SEVERITY * (self.spent - before), _DOUBT / 10)
                yield cost
        return results[-1]

    def _gap(self, dual: Dual) -> int:
        """A cost in the tables that no better point than the best has room for."""
        record, offset = self.task.record, self.task.problem.offset
        if record.target == math.inf:
            return CAP
        return min(
            CAP,
            max(
                1,
                math.ceil((Fraction(record.target) - Fraction(offset)) / Fraction(self._unit))
                - dual.constant,
            ),
        )

    def _offer(self, dual: Dual, value: int, bound: int) -> Steps:
        """Hand over the point, if its ``value`` in the tables is the best so far, and then the bound."""
        work = dual.pass_work
        if value < self._offered:
            self._offered = value
            self.task.record.offer(self.NAME, dual.values.astype(float))
            work += _OFFER_WORK_PER_COLUMN * self.task.problem.graph.n_columns
        self._raise_bound(bound)
        yield work

    def _raise_bound(self, units: int) -> None:
        record = self.task.record
        exact = Fraction(self.task.problem.offset) + units * Fraction(self._unit)
        exact = min(max(exact, -_HUGE), _HUGE)
        bound = float(exact) if float(exact) <= exact else math.nextafter(float(exact), -math.inf)
        if bound >= record.cutoff:
            record.conclude(self.NAME)
        elif exact > -_HUGE:
            record.raise_bound(self.NAME, bound)
