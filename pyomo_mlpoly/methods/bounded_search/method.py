"""Bounded search behind the method protocol."""

from __future__ import annotations

from contextlib import closing, suppress

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.bounded_search.minibuckets import TooLargeError
from pyomo_mlpoly.methods.bounded_search.rounds import Rounds, first_round_seconds
from pyomo_mlpoly.search.protocol import Steps
from pyomo_mlpoly.search.tables.method import TableMethod

# Its forecasts are sound, and cheap to get, so a long one counts this many times against it.
_SEVERITY = 4
# With more variables than this, a problem too wide for any order is beyond the search.
_MANY_NODES, _HOPELESS = 300, 600.0
_SHORT_SECONDS = 0.3


class BoundedSearch(TableMethod):
    NAME = OPTION = "search"
    forecast = 0.0

    def steps(self) -> Steps:
        control = self.task.control
        record = yield from self.planned()
        self.ahead = first_round_seconds(record.plan)
        self.forecast = least = _HOPELESS * (
            record.plan.order is None and len(record.plan.graph) > _MANY_NODES
        )
        yield 0.0
        rounds = Rounds(record, control)
        try:
            with closing(rounds.steps()) as steps:
                for work, self.ahead in steps:
                    self.forecast = max(least, _SEVERITY * rounds.forecast())
                    yield work
        except TooLargeError:
            if self.task.forced:
                raise MlpolyError(
                    f"The smallest tables of the search do not fit in {control.memory} bytes. "
                    "Raise memory_limit, or use the method 'auto'."
                ) from None


class FirstRound(TableMethod):
    """Gives a long elimination that was forced a point and a bound, should it be stopped."""

    NAME, OPTION = BoundedSearch.NAME, "elimination"

    def steps(self) -> Steps:
        record = yield from self.planned()
        if record.plan.fits and record.plan.seconds > max(
            _SHORT_SECONDS, 5 * first_round_seconds(record.plan)
        ):
            with suppress(TooLargeError):
                yield Rounds(record, self.task.control).begin()
