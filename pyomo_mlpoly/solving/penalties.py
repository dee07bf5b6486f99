"""The form of a QUBO in which the rows behind its penalties are written out."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.search.protocol import Steps, Task
from pyomo_mlpoly.solving.form import Choose, Form, Restated
from pyomo_mlpoly.structure.penalties import penalty_edges, unpenalized

_PAIR_SECONDS = 4e-6  # for covering a penalty by a clique


class Penalties(Form):
    """Its points are points of the original. Its bound counts only as far as the other points are bounded."""

    def __init__(self, task: Task, choose: Choose) -> None:
        super().__init__(task)
        self._choose = choose
        self.ahead = _PAIR_SECONDS * np.count_nonzero(penalty_edges(task.problem))

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return None if penalty_edges(task.problem).any() else "no products look like penalties"

    def restated(self) -> Restated:
        form, back = self._found.problem, self.task.problem.complete
        return Restated(
            form, self._choose, form.complete, back, is_equivalent=self._found.outside == math.inf
        )

    def bound_of(self, bound: float) -> float:
        return min(bound, self._found.outside)

    def steps(self) -> Steps:
        found, work, self.ahead = unpenalized(self.task.problem, self.task.control.check), self.ahead, 0.0
        yield work
        if found is not None:
            self._found = found
            yield from super().steps()
