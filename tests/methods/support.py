"""Running methods on a problem as it stands, with no presolve."""

import math
from contextlib import closing

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.search.protocol import Task
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.solving import automatic, registry
from pyomo_mlpoly.solving.scheduler import Schedule


def scheduled(problem, kinds, control=None, start=None):
    control = control or Control()
    record = Record(problem, control)
    record.offer("", start)
    task = Task(
        problem,
        control,
        record,
        len({kind.OPTION for kind in kinds}) <= 1,
        lambda part, within, first: automatic.solve(part, within, start=first),
    )
    if kinds and not registry.takers(kinds, task):
        raise MlpolyError(registry.refusal(kinds, task))
    return Schedule(task, registry.takers(kinds, task))


def run(problem, kinds, control=None, start=None):
    with closing(scheduled(problem, kinds, control, start)) as schedule:
        while not (schedule.ended or schedule.task.control.stopped()):
            schedule.advance(math.inf)
    return schedule.task.record.result()


def paused_results(problem, kinds, control=None):
    """The result after every turn, the last one included."""
    with closing(scheduled(problem, kinds, control)) as schedule:
        while not schedule.ended:
            schedule.advance(1e-12)
            yield schedule.task.record.result()
