"""The forms that presolve makes: of the problem itself, of what fixings leave, and of a freed epigraph."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes
from pyomo_mlpoly.core.tolerances import FEASIBILITY, ROUNDING
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.branch_and_cut.linear_route import tight_formulation
from pyomo_mlpoly.methods.branch_and_cut.method import Backend, OnBackend
from pyomo_mlpoly.presolve.components import components
from pyomo_mlpoly.presolve.digits import in_bits
from pyomo_mlpoly.presolve.epigraph import freed_objective
from pyomo_mlpoly.presolve.packing import packing
from pyomo_mlpoly.presolve.pipeline import presolve
from pyomo_mlpoly.search.protocol import Method, Task
from pyomo_mlpoly.solving import registry
from pyomo_mlpoly.solving.enumeration import MOST_VARIABLES
from pyomo_mlpoly.solving.form import Form, Restated
from pyomo_mlpoly.solving.parts import Parts
from pyomo_mlpoly.structure.description import structure_of

# Presolving again pays once this share of the free binaries is fixed.
_ENOUGH_FIXED = 0.3


class Presolved(Form):
    """The problem after presolve, and first with its integers in bits if ``bits`` allows and that suits it.

    The ``kinds`` of method work on what is left. ``blur`` is how far its costs may be from the record's
    values.
    """

    def __init__(self, task: Task, kinds: list[type[Method]], bits: bool = False, blur: float = 0.0) -> None:
        super().__init__(task)
        self._kinds, self._bits, self._blur = kinds, bits, blur

    def original(self) -> Problem:
        return self.task.problem

    def restated(self) -> Restated:
        problem, control = self.original(), self.task.control
        if self.is_rejected:  # only the rows as they were can tell which points count
            choose = partial(_methods_on_rows_as_written, self._kinds)
            return Restated(problem, choose, problem.complete, problem.complete, 0.0, self._blur, True)
        found = in_bits(problem, required=self.task.forced) if self._bits and not control.stopped() else None
        if found:
            control.tell("Integers", "each is written as a sum of binaries.")
        reduction = presolve(found[0] if found else problem, control)

        def there(point: Floats) -> Floats:
            return (found[1].project(point) if found else point)[reduction.kept]

        def back(point: Floats) -> Floats:
            return found[1].restore(reduction.restore(point)) if found else reduction.restore(point)

        # A large constant would round the methods' values, but a relative gap is of the value with it.
        shift = 0.0 if control.rel_gap else reduction.problem.offset
        reduced = replace(reduction.problem, offset=reduction.problem.offset - shift)
        return Restated(reduced, partial(_after_presolve, self._kinds), there, back, shift, self._blur, True)


class Refixed(Presolved):
    """What is left once the methods have fixed many variables. Those methods keep their own trees."""

    supersedes = True

    def is_dormant(self) -> bool:
        problem, record = self.task.problem, self.task.record
        if not record.fixers:
            return True
        free = binary_nodes(problem) & (problem.lower < problem.upper)
        return bool(np.count_nonzero(free & (record.lower == record.upper)) <= _ENOUGH_FIXED * free.sum())

    def original(self) -> Problem:
        record = self.task.record
        self._kinds = [kind for kind in self._kinds if kind.NAME not in record.fixers]
        return replace(self.task.problem, lower=record.lower, upper=record.upper)

    def restated(self) -> Restated:
        return super().restated()._replace(is_equivalent=False)  # it holds only the better points


class Freed(Presolved):
    """The relaxation in which the objective's only variable is continuous and has no bounds."""

    def original(self) -> Problem:
        freed = freed_objective(self.task.problem)
        assert freed is not None
        return freed

    def restated(self) -> Restated:
        form, node = super().restated(), self.task.problem.cost.nonzero()[0][0]

        def back(point: Floats) -> Floats:
            point = form.back(point)
            point[node] = self._entered(point[node])
            return point

        return form._replace(back=back, is_equivalent=False)

    def bound_of(self, bound: float) -> float:
        problem, node = self.task.problem, self.task.problem.cost.nonzero()[0][0]
        price = problem.cost[node]
        if math.isinf(bound) and bound > 0:
            return bound
        limit = self._entered((bound - problem.offset) / price, abs(problem.offset / price))
        room = FEASIBILITY + 4 * ROUNDING * abs(limit)
        is_outside = (
            math.isfinite(limit) and not problem.lower[node] - room <= limit <= problem.upper[node] + room
        )
        return math.inf if is_outside else float(problem.offset + price * limit)

    def needed_tolerance(self) -> float:
        return FEASIBILITY / 10 * float(np.abs(self.task.problem.cost).max())

    def _entered(self, value: float, size: float = 0.0) -> float:
        """The first value of the variable's domain that is met on the way from ``value`` to worse ones."""
        problem, node = self.task.problem, self.task.problem.cost.nonzero()[0][0]
        falls = problem.cost[node] > 0
        if problem.integer[node] and math.isfinite(value):
            room = FEASIBILITY + 4 * ROUNDING * (abs(value) + size)
            value = math.ceil(value - room) if falls else math.floor(value + room)
        return max(value, problem.lower[node]) if falls else min(value, problem.upper[node])


class ForBackend(Form):
    """The problem for the backend that the user has named.

    Its rows are given for the ``is_original`` only.
    """

    def __init__(self, task: Task, backend: Backend, is_original: bool, blur: float) -> None:
        super().__init__(task)
        self._backend, self._is_original, self._blur = backend, is_original, blur

    def restated(self) -> Restated:
        problem, backend = self.task.problem, self._backend
        if not self._is_original:
            problem = reduction.problem if (reduction := packing(problem)) else problem
            backend = backend._replace(formulation=tight_formulation(problem))
        back = self.task.problem.complete
        return Restated(
            problem, lambda task: [OnBackend(task, backend)], problem.complete, back, 0.0, self._blur, True
        )


def _after_presolve(kinds: list[type[Method]], task: Task) -> list[Method]:
    """The parts of a problem that has several or is tiny, and else its methods."""
    component = components(task.problem)
    if len(component) > MOST_VARIABLES and not component.any():
        return _methods_and_forms(kinds, task)
    return [Parts(task, component, partial(_methods_and_forms, kinds))]


def _methods_and_forms(kinds: list[type[Method]], task: Task) -> list[Method]:
    methods = registry.takers(kinds, task)
    if task.control.tell is not Control.tell:
        task.control.tell("Structure", f"{structure_of(task.problem)}.")
    if freed_objective(task.problem) is not None:
        return [Freed(task, kinds), *methods]
    if not methods:
        raise MlpolyError(registry.refusal(kinds, task))
    return methods if task.forced else [*methods, Refixed(task, kinds)]


def _methods_on_rows_as_written(kinds: list[type[Method]], task: Task) -> list[Method]:
    if not (methods := registry.takers(kinds, task)):
        cause = "After presolve its solution broke a constraint by its rounding, so presolve was left out."
        raise MlpolyError(f"{cause} {registry.refusal(kinds, task)}")
    return methods
