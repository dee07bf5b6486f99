"""Bounded search behind the method protocol."""

from __future__ import annotations

from contextlib import closing

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.bounded_search.minibuckets import TooLargeError
from pyomo_mlpoly.methods.bounded_search.rounds import Rounds, first_round_seconds
from pyomo_mlpoly.methods.outlook import outlook
from pyomo_mlpoly.methods.protocol import Steps
from pyomo_mlpoly.methods.tables.method import TableMethod

# Its forecasts are sound, and cheap to get, so a long one counts this many times against it.
_SEVERITY = 4
# With more variables than this, a problem too wide for any order is beyond the search.
_MANY_NODES = 300


class BoundedSearch(TableMethod):
    NAME = OPTION = "search"

    def steps(self) -> Steps:
        control, promise = self.task.control, self.promise
        record = yield from self.planned()
        self.ahead = first_round_seconds(record.plan)
        if record.plan.order is None and len(record.plan.graph) > _MANY_NODES:
            self.promise = promise = promise / 30
        yield 0.0
        rounds = Rounds(record, control)
        try:
            with closing(rounds.steps()) as steps:
                for work, self.ahead in steps:
                    self.promise = promise * outlook(_SEVERITY * rounds.forecast())
                    yield work
        except TooLargeError:
            if self.task.forced:
                raise MlpolyError(
                    f"The smallest tables of the search do not fit in {control.memory} bytes. "
                    "Raise memory_limit, or use the method 'auto'."
                ) from None
