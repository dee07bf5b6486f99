"""What a method is. The scheduler knows a method by this file alone."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.search.record import Record

T = TypeVar("T")

Steps = Generator[float, None, None]
"""A method's work, which yields the cost of each step: counted, never timed, in units of about a second."""


@dataclass(frozen=True, eq=False)
class Task:
    """One problem, and what the methods that work on it share.

    ``forced`` says that the user named the method, so that it must not give up. ``solve(problem,
    control, start)`` is the automatic solver, for a method that reduces its problem to smaller ones.
    """

    problem: Problem
    control: Control
    record: Record
    forced: bool
    solve: Callable[[Problem, Control, Floats | None], Result]
    _views: dict[Any, Any] = field(default_factory=dict)

    def view(self, make: Callable[[Task], T]) -> T:
        """What ``make`` makes of this task, made once for all the methods."""
        if make not in self._views:
            self._views[make] = make(self)
        return self._views[make]

    def close(self) -> None:
        """Let go of the views, and close those that can be closed."""
        while self._views:
            getattr(self._views.popitem()[1], "close", lambda: None)()


class Method(ABC):
    """One way to solve one task. Making it is cheap; all work is in ``steps``.

    It reads and improves ``task.record``. Its share of the work is in ``solving/shares.py``, and depends on
    what it says here:

    Attributes:
        ahead: The cost of its next step, where that is large. The step waits until it is earned.
        forecast: The work that it expects a proof to take. With None, the rise of its bound tells.
        sure: The work that is certain to end the task, if it knows that.
        supersedes: Whether the methods that have fixed nothing should leave the task to it.
        share: Its starting share, which the scheduler sets. Kernels are compiled in the order of these.
    """

    NAME: ClassVar[str]
    """What results and logs call it."""

    OPTION: ClassVar[str | None] = None
    """The value of the option ``method`` that forces it."""

    ahead, sure, supersedes, share = 0.0, math.inf, False, 1.0
    forecast: float | None = None
    kernels: Kernels | None = None

    def __init__(self, task: Task) -> None:
        self.task, self.spent, self.ended = task, 0.0, False
        self._steps = self.steps()

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        """Why it does not take the problem, as a clause such as "a variable is not binary"."""
        return None

    @abstractmethod
    def steps(self) -> Steps:
        """Work in steps of some milliseconds. It may raise ``StoppedError``, and ends to give up.

        A step of no cost ends the turn, so that the scheduler sees what is ``ahead``.
        """

    def is_dormant(self) -> bool:
        """Whether it has nothing to do until another method has found something."""
        return False

    def is_ready(self) -> bool:
        """Whether the kernels that its next step needs are compiled."""
        return self.kernels is None or self.kernels.ready()

    def advance(self, work: float) -> float:
        """Go on for about this much work, or to a step of no cost. Returns the work done."""
        before, task = self.spent, self.task
        for cost in self._steps:
            self.spent += cost
            if not cost or self.spent >= before + work or task.record.ended or task.control.stopped():
                break
        else:
            self.ended = True
        return self.spent - before

    def needing(self, *modules: Kernels) -> Steps:
        """Steps that wait for these kernels, which are compiled side by side."""
        for self.kernels in [module for module in modules if not module.ready(self.share)]:
            yield 0.0

    def close(self) -> None:
        """Let go of threads and memory."""
        self._steps.close()
