"""Running methods on a problem as it stands, with no presolve."""

import math
from contextlib import closing

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.best import Best
from pyomo_mlpoly.methods.protocol import Task
from pyomo_mlpoly.solving import automatic
from pyomo_mlpoly.solving.scheduler import Schedule


def scheduled(problem, kinds, control=None, start=None):
    control = control or Control()
    best = Best(problem, control)
    best.offer("", start)
    task = Task(
        problem,
        control,
        best,
        len(kinds) == 1,
        lambda part, within, first: automatic.solve(part, within, start=first),
    )
    return Schedule(task, kinds)


def run(problem, kinds, control=None, start=None):
    with closing(scheduled(problem, kinds, control, start)) as schedule:
        schedule.advance(math.inf)
    return schedule.task.best.result()


def paused_results(problem, kinds, control=None):
    """The result after every turn, the last one included."""
    with closing(scheduled(problem, kinds, control)) as schedule:
        while not schedule.ended:
            schedule.advance(1e-12)
            yield schedule.task.best.result()
