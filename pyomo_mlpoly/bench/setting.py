"""What the experiments share: their options, and how they measure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

from pyomo_mlpoly.bench import isolation
from pyomo_mlpoly.bench.cases import Case
from pyomo_mlpoly.bench.isolation import Measurement, Task
from pyomo_mlpoly.bench.summary import figure
from pyomo_mlpoly.errors import MlpolyError

_REPEATS = 3


@dataclass(frozen=True)
class Setting:
    """``size`` multiplies the number of products in each generated model."""

    cases: Sequence[Case]
    time_limit: float
    size: float
    advance: Callable[[str], None]

    def side(self, full: int, share: float = 1.0) -> int:
        """The side of an image with this share of the products of a ``full`` by ``full`` one."""
        return 1 + max(1, round((full - 1) * (self.size * share) ** 0.5))

    def measure(self, tasks: Sequence[Task], repeats: int = 1, overtime: float = 0.0) -> list[Measurement]:
        """The fastest of each task's runs. Repeats take turns, so a busy spell does not fall on one task."""
        runs = []
        with closing(isolation.measure([*tasks] * repeats, self.time_limit + overtime)) as measurements:
            for _, measured in measurements:
                runs.append(measured)
                self.advance(f"{figure(measured.seconds)} s")
        return [
            min(runs[task :: len(tasks)], key=lambda run: (run.ending != isolation.DONE, run.seconds))
            for task in range(len(tasks))
        ]

    def complete(
        self, tasks: Sequence[Task], repeats: int = _REPEATS, overtime: float = 0.0
    ) -> list[Measurement]:
        """Measurements that are compared with each other, so that none may be missing."""
        runs = self.measure(tasks, repeats, overtime)
        for run in runs:
            if run.ending != isolation.DONE:
                raise MlpolyError(f"A measurement did not finish: {run.value}. Try a smaller --size.")
        return runs


def rounded(value: float | None) -> str:
    return "" if value is None else f"{round(value, 2):.10g}"


def megabytes(count: int | None) -> str:
    return "" if count is None else f"{count / 1e6:.0f}"
