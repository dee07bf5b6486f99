"""The steps around a solve: restating the model before it, and duals or a cause of infeasibility after it."""

from __future__ import annotations

import math
import signal
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from pyomo.core import Suffix
from pyomo.core.base.suffix import active_import_suffix_generator

from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.modeling.collector import paused_collector
from pyomo_mlpoly.modeling.expand.walker import Reading
from pyomo_mlpoly.modeling.restate.restating import restated, users_values
from pyomo_mlpoly.modeling.restate.view import Values, is_selector, original_of
from pyomo_mlpoly.modeling.solve import request as requests
from pyomo_mlpoly.modeling.solve.refutation import cause_of_infeasibility
from pyomo_mlpoly.modeling.solve.request import READING_GRACE, Answer, Request
from pyomo_mlpoly.modeling.solve.routes import sense_of

if TYPE_CHECKING:
    from pyomo_mlpoly.modeling.solve.duals import Duals

T = TypeVar("T")


@dataclass(frozen=True)
class Outcome(Answer):
    """``values`` are in the user's variables, and ``solution`` in those of the model that was ``solved``.

    ``remark`` is a sentence on why the model is infeasible, if it is.
    """

    solved: Any = None
    solution: Values | None = None
    remark: str = ""
    deadline: float = math.inf

    def duals(self, deadline: float = math.inf) -> Duals:
        """Raises an ``MlpolyError`` with the reason if there are none."""
        from pyomo_mlpoly.modeling.solve.duals import duals_of

        with _afterwards(deadline) as control:
            return duals_of(self.solved, self.solution or [], control)

    def suffixes(self) -> dict[str, Any]:
        """The entries for the model's import suffixes ``dual`` and ``rc``, or none and a warning."""
        present = dict(active_import_suffix_generator(original_of(self.solved)))
        if self.values is None or not (names := [name for name in ("dual", "rc") if name in present]):
            return {}
        try:
            duals = self.duals(self.deadline)
        except MlpolyError as error:
            subject = f"The suffix '{names[0]}' is" if len(names) == 1 else "The suffixes 'dual' and 'rc' are"
            warnings.warn(f"{subject} left empty, since {error}.", MlpolyWarning, stacklevel=2)
            return {}
        return {name: getattr(duals, name) for name in names}

    def load_suffixes(self) -> None:
        """What an import suffix holds is of an earlier solution, and goes."""
        model = original_of(self.solved)
        for suffix in model.component_objects(Suffix, active=True):
            if suffix.import_enabled():
                suffix.clear_all_values()
        for name, entries in self.suffixes().items():
            model.component(name).update(entries)


def solve(model: Any, request: Request, report: Callable[[Outcome], T]) -> T:
    """What ``report`` makes of the outcome. Ctrl-C does not break into it, so it may load the values."""
    deadline, max_terms = request.started + request.config.time_limit, request.config.max_terms
    control = Control(max(deadline, time.monotonic() + READING_GRACE))
    try:
        with paused_collector():
            solved = restated(model, Reading(False, max_terms, control, digits=False))
    except StoppedError:
        return report(Outcome(Result(Status.TIME_LIMIT), sense_of(model), request.started, solved=model))

    def concluded(answer: Answer) -> T:
        remark = ""
        if answer.result.status is Status.INFEASIBLE and not answer.result.reason:
            with _afterwards(deadline) as control:
                remark = cause_of_infeasibility(solved, Reading(False, max_terms, control))
            for stream in request.streams:
                print(remark, file=stream, flush=True)
        own = replace(answer, values=users_values(solved, answer.values))
        return report(
            Outcome(**vars(own), solved=solved, solution=answer.values, remark=remark, deadline=deadline)
        )

    request = replace(request, users_values=partial(users_values, solved), is_auxiliary=is_selector)
    return requests.solve(solved, request, concluded)


@contextmanager
def _afterwards(deadline: float) -> Iterator[Control]:
    """The control of work that follows the search. Ctrl-C ends it, and is then passed on."""
    control = Control(max(deadline, time.monotonic() + READING_GRACE))
    try:
        with control.catching_interrupt():
            yield control
    finally:
        if control.interrupt.is_set():
            signal.raise_signal(signal.SIGINT)
