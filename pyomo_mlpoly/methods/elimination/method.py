"""Elimination behind the method protocol. Its cost is known beforehand, so it waits until that is earned."""

from __future__ import annotations

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.bounded_search.rounds import Rounds, first_round_seconds
from pyomo_mlpoly.methods.elimination.conditioning import eliminate_cases
from pyomo_mlpoly.methods.jobs import Watch, workers
from pyomo_mlpoly.methods.protocol import Steps
from pyomo_mlpoly.methods.tables.method import TableMethod
from pyomo_mlpoly.methods.tables.planning import MAX_CONSTRAINT, Plan

_SHORT_SECONDS = 0.3
# Better orders are sought for this share of what they could save, and this long at most.
_ORDERING_SHARE, _ORDERING_SECONDS = 0.05, 1.0


class Elimination(TableMethod):
    NAME = OPTION = "elimination"

    def steps(self) -> Steps:
        control, forced = self.task.control, self.task.forced
        record = yield from self.planned()
        plan = record.plan
        if plan.order is not None and plan.seconds > _SHORT_SECONDS:
            self._expect(plan)
            self.promise = 0.5
            self.ahead = spare = min(_ORDERING_SECONDS, _ORDERING_SHARE * min(plan.seconds, control.limit))
            yield 0.0
            plan = plan.improved(spare, Watch.of(control))
            yield spare
        if not plan.fits:
            control.check()
            if forced:
                raise MlpolyError(_too_wide(plan))
            return
        self._expect(plan)
        self.promise, self.ahead = 0.0, plan.seconds
        yield 0.0
        if forced and plan.seconds > max(_SHORT_SECONDS, 5 * first_round_seconds(plan)):
            yield Rounds(record, control).begin()  # for a point and a bound, should it be stopped
        for work in eliminate_cases(plan, record, control):
            self.sure -= work
            yield work

    def _expect(self, plan: Plan) -> None:
        if plan.fits:
            self.sure = plan.seconds / (workers(self.task.control) if plan.seconds > _SHORT_SECONDS else 1)


def _too_wide(plan: Plan) -> str:
    if not plan.has_small_constraints:
        cause = (
            f"A constraint or a product has more than {MAX_CONSTRAINT} variables, too many for elimination."
        )
        return f"{cause} Use the method 'search' or 'auto'."
    return (
        f"Elimination needs tables of {plan.width} variables or more, which do not fit in "
        f"{plan.memory} bytes. Use the method 'search' or 'auto', or raise memory_limit."
    )
