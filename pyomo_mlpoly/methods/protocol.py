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
from pyomo_mlpoly.methods.best import Best

T = TypeVar("T")

Steps = Generator[float, None, None]
"""A method's work, which yields the cost of each step: counted, never timed, in units of about a second."""

KERNEL_DELAY = 0.15
"""Loading Numba takes some tenths of a second, which a problem that ends within this work is spared."""


@dataclass(frozen=True, eq=False)
class Task:
    """One connected problem, and what the methods that work on it share.

    ``forced`` says that the user named the method, so that it must not give up. ``solve(problem,
    control, start)`` is the automatic solver, for a method that reduces its problem to smaller ones.
    """

    problem: Problem
    control: Control
    best: Best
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

    It reads and improves ``task.best``, and may change these as it learns:

    Attributes:
        promise: Its share of the work, against the other methods' promises. 1 is an ordinary
            contender, 30 the clear favourite, and 0 gets no turn unless it is forced.
        ahead: The cost of its next step, where that is large. The step waits until it is earned.
        delay: The work that the others get first, such as ``KERNEL_DELAY``.
        sure: The work that is certain to end the task, if it knows that.
    """

    NAME: ClassVar[str]
    """What results and logs call it."""
    OPTION: ClassVar[str | None] = None
    """The value of the option ``method`` that forces it."""

    promise = 1.0
    ahead = delay = 0.0
    sure = math.inf
    kernels: Kernels | None = None
    """What its next step needs. It gets no turn until they are compiled."""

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

    def advance(self, work: float) -> float:
        """Go on for about this much work, or to a step of no cost. Returns the work done."""
        before = self.spent
        for cost in self._steps:
            self.spent += cost
            if not cost or self.spent >= before + work or self.task.best.ended or self.task.control.stopped():
                break
        else:
            self.ended = True
        return self.spent - before

    def needing(self, *modules: Kernels) -> Steps:
        """Steps that wait for these kernels, which are compiled side by side."""
        for self.kernels in [module for module in modules if not module.ready()]:
            yield 0.0

    def close(self) -> None:
        """Let go of threads and memory."""
        self._steps.close()
