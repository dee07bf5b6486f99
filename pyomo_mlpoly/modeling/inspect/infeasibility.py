"""Finds constraints and bounds that cannot hold together, and of which none can be spared."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyomo.core import Binary, Constraint, Integers, Objective, Reals

from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning, OptionError
from pyomo_mlpoly.kernels import stop_compiling_at_exit
from pyomo_mlpoly.modeling.components import RESTATED, check_block, check_solvable
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.expand.walker import Reading
from pyomo_mlpoly.modeling.options import non_negative
from pyomo_mlpoly.modeling.restate.domains import has_gaps
from pyomo_mlpoly.modeling.restate.restating import Statement, Writer, statements
from pyomo_mlpoly.modeling.restate.view import View
from pyomo_mlpoly.modeling.solve.compiler import NotLinearError
from pyomo_mlpoly.modeling.solve.request import READING_GRACE
from pyomo_mlpoly.modeling.solve.routes import route_for
from pyomo_mlpoly.modeling.solve.settings import AUTOMATIC
from pyomo_mlpoly.modeling.transform.record import added_blocks, is_added_row

TIME_LIMIT = 60.0
# A trial that needs more work than this, in about seconds, waits until easy ones have shrunk the set.
_FIRST_BUDGET, _GROWTH = 1.0, 4
_WIDTH = 100  # characters of an expression that are printed


class FeasibleError(MlpolyError):
    """There is nothing to explain."""


@dataclass(frozen=True, eq=False, repr=False)
class Bound:
    """A variable's bound or fixing. ``side`` is ``"lower"``, ``"upper"`` or ``"fixed"``."""

    variable: Any
    side: str
    value: float

    @property
    def name(self) -> str:
        """The variable's name."""
        return self.variable.name

    def __str__(self) -> str:
        relation = {"lower": ">=", "upper": "<=", "fixed": "is fixed at"}[self.side]
        return f"{self.name} {relation} {self.value}"

    __repr__ = __str__


@dataclass(frozen=True, eq=False, repr=False)
class Infeasibility:
    """What ``why_infeasible`` has found.

    Attributes:
        constraints: The model's own constraints, logical and SOS constraints and disjunctions.
        bounds: The bounds and fixings with which they cannot hold. Each has ``variable``, ``side``
            and ``value``. Both lists are empty if the search ended before it had proved anything.
        minimal: Whether it is proved that the others can hold together once any one is left out.
    """

    constraints: list[Any]
    bounds: list[Bound]
    minimal: bool
    _ending: str = ""
    _is_interrupted: bool = False

    def __str__(self) -> str:
        if not (self.constraints or self.bounds):
            return f"The model has not been proved infeasible, since {self._ending}."
        counts = ((len(self.constraints), "constraint"), (len(self.bounds), "bound"))
        subject = " and ".join(f"{count:,} {word}{'s' * (count > 1)}" for count, word in counts if count)
        is_one = len(self.constraints) + len(self.bounds) == 1
        lines = [f"{subject} cannot hold{'' if is_one else ' together'}:"]
        lines += [f"  {item.name}: {_described(item)}" for item in self.constraints]
        lines += [f"  {bound}" for bound in self.bounds]
        if not self.minimal:
            lines.append(f"This is the smallest set so far. It may not be minimal, since {self._ending}.")
        elif not is_one:
            lines.append("The set is minimal: without any one of them, the others can hold.")
        return "\n".join(lines)

    __repr__ = __str__


def why_infeasible(model: Any, time_limit: float | None = TIME_LIMIT) -> Infeasibility:
    """Find constraints and bounds of an infeasible model that cannot hold together, and no needless one.

    The model may be anything that the solver ``mlpoly`` takes, and is not changed. Variables stay
    binary, integer or within their listed values throughout. At the time limit, or after Ctrl-C, the
    result is the smallest set so far, and says so.

    Args:
        model: The model or block.
        time_limit: Seconds, or None for no limit.

    Raises:
        MlpolyError: The model has a solution, or the solver cannot take it.
    """
    try:
        seconds = math.inf if time_limit is None else non_negative(time_limit)
    except ValueError as error:
        raise OptionError(f"Bad value for the time_limit of why_infeasible: {error}") from None
    check_block(model)
    check_solvable(model, RESTATED)
    control = Control(time.monotonic() + seconds)
    with control.catching_interrupt(), warnings.catch_warnings():
        warnings.simplefilter("ignore", MlpolyWarning)  # they would be about models that the user never wrote
        return _Search(model, control).run()


class _Search:
    """Leaves out ever smaller groups of constraints, and then of bounds, if no solution appears then."""

    def __init__(self, model: Any, control: Control) -> None:
        self._model, self._control, self._config = model, control, AUTOMATIC()
        self._statements = [item for item in statements(model) if not is_added_row(item.component)]
        self._bounds: list[Bound] = []
        self._needed: set[int] = set()
        self._obstacle = ""
        records = [record for _, record in added_blocks(model)]
        self._before = {(id(c), id(new)): old for r in records for c, old, new in r["rewritten"]}

    def run(self) -> Infeasibility:
        first = replace(self._control, deadline=max(self._control.deadline, time.monotonic() + READING_GRACE))
        try:
            self._bounds = self._bounds_in(self._statements, first, with_objective=True)
            is_infeasible = self._is_infeasible(self._statements, self._bounds, first)
        except StoppedError:
            is_infeasible = None
        if is_infeasible is None:
            return self._result([], [], False)
        if not is_infeasible:
            raise FeasibleError(f"'{self._model.name}' has a solution, so there is nothing to explain.")
        budget, is_open = _FIRST_BUDGET, True
        try:
            while is_open:
                is_open = self._shrink(budget)
                budget *= _GROWTH
        except StoppedError:
            pass
        is_minimal = all(id(item) in self._needed for item in (*self._statements, *self._bounds))
        return self._result([item.component for item in self._statements], self._bounds, is_minimal)

    def _result(self, constraints: list[Any], bounds: list[Bound], is_minimal: bool) -> Infeasibility:
        stop = self._control.stopped()
        ending = f"the solver could not decide a part of it{self._obstacle}"
        if stop:
            stop_compiling_at_exit()
            ending = (
                "the time limit was reached" if stop is Status.TIME_LIMIT else "the search was interrupted"
            )
        return Infeasibility(constraints, bounds, is_minimal, ending, stop is Status.INTERRUPTED)

    def _shrink(self, budget: float) -> bool:
        """One pass over all that is not known to be needed. Says whether more work could decide more."""

        def attempt(gone: Sequence[Any]) -> bool | None:
            ids = set(map(id, gone))
            kept = [item for item in self._statements if id(item) not in ids]
            bounds = [bound for bound in self._bounds if id(bound) not in ids]
            control = replace(self._control, budget=budget).budgeted()
            try:
                verdict = self._is_infeasible(kept, bounds, control)
            except StoppedError:
                verdict = None
            except NotLinearError:
                verdict, self._obstacle = None, " (a product whose variable has lost a bound needs SCIP)"
            except MlpolyError as error:
                verdict, self._obstacle = None, f" ({str(error).rstrip('.')})"
            if verdict:
                self._statements, self._bounds = kept, bounds
            self._control.check()
            if verdict is None and len(gone) == 1 and control.stopped():
                put_off.append(gone[0])
            return verdict

        put_off: list[Any] = []
        size = len(self._statements) + len(self._bounds)
        self._filter(self._statements, attempt)
        held = {id(bound.variable) for bound in self._bounds_in(self._statements, self._control)}
        self._filter([bound for bound in self._bounds if id(bound.variable) not in held], attempt)
        self._filter(self._bounds, attempt)
        return bool(put_off) or len(self._statements) + len(self._bounds) < size

    def _filter(self, items: Sequence[Any], attempt: Callable[[Sequence[Any]], bool | None]) -> None:
        """Try to leave out all the items, and where that fails each half of them."""
        groups = [[item for item in items if id(item) not in self._needed]]
        while groups:
            if not (group := groups.pop()) or (verdict := attempt(group)):
                continue
            if len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]
            elif verdict is False:  # then it is needed in every smaller set too
                self._needed.add(id(group[0]))

    def _is_infeasible(
        self, kept: Sequence[Statement], bounds: Sequence[Bound], control: Control
    ) -> bool | None:
        view, sides = View(self._model, is_lifted=False), {(id(b.variable), b.side) for b in bounds}

        def swap(variable: Any) -> Any:
            own = _bounds_of(variable)
            left = {bound.side: bound.value for bound in own if (id(variable), bound.side) in sides}
            if len(left) == len(own):
                return variable
            return view.variable(None, _kind_of(variable), (left.get("lower"), left.get("upper")))

        writer = self._written(view, kept, swap, control)
        for bound in bounds:
            if bound.side != "fixed":
                writer.mention(bound.variable)
        result = route_for(writer.finished(), None, self._config, control).search(control, None, None)
        if result.status is Status.INFEASIBLE:
            return True
        return False if result.point is not None else None

    def _bounds_in(
        self, kept: Sequence[Statement], control: Control, with_objective: bool = False
    ) -> list[Bound]:
        bounds: list[Bound] = []

        def note(variable: Any) -> Any:
            bounds.extend(_bounds_of(variable))
            return variable

        writer = self._written(View(self._model, is_lifted=False), kept, note, control)
        for objective in self._model.component_data_objects(Objective, active=True) if with_objective else ():
            writer.add_objective(objective)
        return bounds

    def _written(
        self, view: View, kept: Sequence[Statement], swap: Callable[[Any], Any], control: Control
    ) -> Writer:
        """Constraints count as they were before any transformation."""
        writer = Writer(view, Reading(False, control=control, digits=False), swap)
        for statement in kept:
            component = statement.component
            relation = component.expr if component.ctype is Constraint else None
            while (id(component), id(relation)) in self._before:
                relation = self._before[id(component), id(relation)]
            writer.add(statement, relation)
        return writer


def _kind_of(variable: Any) -> Any:
    """The domain that a variable keeps when it has lost all its bounds."""
    if not variable.is_numeric_type() or variable.is_binary():
        return Binary
    return variable.domain if has_gaps(variable) else Integers if variable.is_integer() else Reals


def _bounds_of(variable: Any) -> list[Bound]:
    """A fixed variable's other bounds have no effect, so they are not among them."""
    if variable.fixed or not variable.is_numeric_type():
        return [Bound(variable, "fixed", variable.value)] * variable.fixed
    ends = zip(("lower", "upper"), bounds_of(variable), _kind_of(variable).bounds(), strict=True)
    return [
        Bound(variable, side, end) for side, end, natural in ends if abs(end) < math.inf and end != natural
    ]


def _described(component: Any) -> str:
    kind = component.ctype.__name__
    if kind == "SOSConstraint":
        text = f"SOS{component.level} on {', '.join(variable.name for variable in component.variables)}"
    elif kind == "Disjunction":
        names = ", ".join(disjunct.name for disjunct in component.disjuncts)
        text = f"{'exactly' if component.xor else 'at least'} one of {names}"
    else:
        text = "only with the Disjunct around it" if kind == "Disjunct" else str(component.expr)
    text = " ".join(text.split())
    return text if len(text) <= _WIDTH else f"{text[: _WIDTH - 30]} ... {text[-25:]}"
