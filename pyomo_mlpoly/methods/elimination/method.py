"""Elimination behind the method protocol. Its cost is known beforehand, so it waits until that is earned."""

from __future__ import annotations

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.elimination.conditioning import eliminate_cases
from pyomo_mlpoly.search.jobs import Watch, workers
from pyomo_mlpoly.search.protocol import Steps
from pyomo_mlpoly.search.tables.method import TableMethod
from pyomo_mlpoly.search.tables.planning import MAX_CONSTRAINT, Plan

_SHORT_SECONDS = 0.3
# Better orders are sought for this share of what they could save, and this long at most.
_ORDERING_SHARE, _ORDERING_SECONDS = 0.05, 1.0
# The forecast while the cost is not yet known. Few models that are so wide turn out to suit elimination.
_DOUBT = 140.0


class Elimination(TableMethod):
    NAME = OPTION = "elimination"
    forecast = 0.0

    def steps(self) -> Steps:
        control, forced = self.task.control, self.task.forced
        record = yield from self.planned()
        plan = record.plan
        if plan.order is not None and plan.seconds > _SHORT_SECONDS:
            self.ahead = spare = min(_ORDERING_SECONDS, _ORDERING_SHARE * min(plan.seconds, control.limit))
            self.forecast = min(_DOUBT, plan.seconds / 4)
            yield 0.0
            plan = plan.improved(spare, Watch.of(control))
            yield spare
        if not plan.fits:
            control.check()
            if forced:
                raise MlpolyError(_too_wide(plan))
            return
        self.sure = plan.seconds / (workers(control) if plan.seconds > _SHORT_SECONDS else 1)
        yield 0.0
        for work in eliminate_cases(plan, record, control):
            self.sure -= work
            yield work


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
