"""The lines that a solver writes under ``tee`` and to a ``logfile``."""

from __future__ import annotations

import math
import textwrap
import time
from collections.abc import Sequence
from typing import TextIO

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.core.control import Progress
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.structure.description import counted, joined

_LINE = "{:>8}  {:<24}{:>17}{:>17}{:>9}{:>12}{:>9}"
_WIDTH, _MARGIN = 98, 11  # of the table, and of a sentence's topic
_PAUSE = 1.0  # seconds between lines, once a method has had its first ones
_FIRST_LINES = 8


class Log:
    """Writes a sentence on each topic, then the first few gains of each method, and then a line a second."""

    def __init__(self, sign: int, started: float, streams: Sequence[TextIO]) -> None:
        self._sign, self._streams = sign, streams
        self._started = self._printed = started
        self._lines: dict[str, int] = {}
        self._topics: set[str] = set()
        self._values = (-math.inf, math.inf)

    def tell(self, topic: str, text: str) -> None:
        """Only the first sentence on a topic is about the user's model. Later ones are of forms of it."""
        if topic not in self._topics:
            self._topics.add(topic)
            first, later = f"{topic}:".ljust(_MARGIN), " " * _MARGIN
            self._write(textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=later))

    def __call__(self, progress: Progress) -> None:
        if not (self._streams and progress.stage):
            return
        now, method = time.monotonic(), progress.stage.rpartition(" + ")[2]
        before = self._values
        self._values = values = max(before[0], progress.bound), min(before[1], progress.objective)
        count = self._lines.get(method, 0)
        is_news = (values != before and count < _FIRST_LINES) or not self._lines
        if is_news or now - self._printed >= _PAUSE:
            if not self._lines:
                self._write("\n" + _LINE.format("seconds", "method", "best", "bound", "gap", "nodes", "cuts"))
            self._printed, self._lines[method] = now, count + 1
            best, bound = (shown(self._sign * value) for value in (values[1], min(values)))
            cells = method, best, bound, gap(*values), f"{progress.nodes:,}", progress.cuts or ""
            self._write(_LINE.format(f"{now - self._started:.2f}", *cells).rstrip())

    def close(self, result: Result) -> None:
        is_proved = result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
        method = f"{'proved by ' * is_proved}{result.method}" if result.method else "no search"
        best, bound = shown(self._sign * result.objective), shown(self._sign * result.bound)
        if self._lines or self._topics:
            self._write("")
        if result.others:
            last = shown(self._sign * result.others[-1][0])
            self.tell("Solutions", f"{len(result.others) + 1:,}, with values from {best} to {last}.")
        self._write(
            f"{ending(result).capitalize()} after {time.monotonic() - self._started:.2f} s "
            f"({method}; {counted(result.nodes, 'node')}, {counted(result.cuts, 'cut')}): "
            f"best {best}, bound {bound}, gap {gap(result.bound, result.objective)}"
        )

    def _write(self, text: str) -> None:
        for stream in self._streams:
            print(text, file=stream, flush=True)


def model_size(compiled: Compiled, discrete: Ints, n_constraints: int) -> str:
    problem = compiled.problem
    binary = int(((problem.lower[discrete] >= 0) & (problem.upper[discrete] <= 1)).sum())
    nodes = zip(compiled.variables, problem.integer.tolist(), strict=True)
    continuous = sum(variable is not None and not is_whole for variable, is_whole in nodes)
    kinds = {"binary": binary, "integer": len(discrete) - binary, "continuous": continuous}
    variables = [f"{count:,} {kind}" for kind, count in kinds.items() if count]
    noun = "variable" if sum(kinds.values()) == 1 else "variables"
    products = counted(problem.graph.n_edges + len(problem.derived), "product")
    return (
        f"{'minimise' if compiled.sign > 0 else 'maximise'} over {joined(variables) or 'no'} {noun}, "
        f"with {counted(n_constraints, 'constraint')} and {products}."
    )


def ending(result: Result) -> str:
    """How a solve ended, in words."""
    words = result.reason or result.status.value.replace("_", " ")
    if result.point is not None or result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return words
    is_stopped = result.reason or result.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    return f"{words}, no solution found" if is_stopped else "no solution found"


def shown(number: float) -> str:
    return f"{number + 0.0:.10g}" if math.isfinite(number) else "-"


def gap(bound: float, objective: float) -> str:
    """The distance of the two as a share of the larger. A share means nothing where 0 lies between them."""
    if not (math.isfinite(bound) and math.isfinite(objective)):
        return "-"
    if bound < 0 < objective:
        return "large"
    return f"{max(objective - bound, 0) / max(abs(objective), abs(bound), 1e-300):.2%}"
