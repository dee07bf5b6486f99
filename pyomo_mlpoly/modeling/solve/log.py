"""The lines that a solver writes under ``tee`` and to a ``logfile``."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import TextIO

from pyomo_mlpoly.core.control import Progress
from pyomo_mlpoly.core.result import Result, Status

_LINE = "{:>8}  {:<24}{:>7}{:>8}{:>11}{:>17}{:>17}{:>9}"
_PAUSE = 1.0  # seconds between lines, once a method has had its first ones
_FIRST_LINES = 8


class Log:
    """Writes the first few gains of each method, and then a line a second."""

    def __init__(self, sign: int, started: float, streams: Sequence[TextIO]) -> None:
        self._sign = sign
        self._started = self._printed = started
        self._lines: dict[str, int] = {}
        self._values = (-math.inf, math.inf)
        self._streams = streams
        self._write(_LINE.format("seconds", "method", "rounds", "cuts", "nodes", "bound", "best", "gap"))

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        count, values = self._lines.get(progress.stage, 0), (progress.bound, progress.objective)
        is_news = not count or (count < _FIRST_LINES and values != self._values)
        if self._streams and (is_news or now - self._printed >= _PAUSE):
            self._printed, self._values, self._lines[progress.stage] = now, values, count + 1
            ends = (shown(self._sign * value) for value in values)
            counts = (progress.rounds, progress.cuts, progress.nodes)
            cells = (progress.stage, *counts, *ends, gap(*values))
            self._write(_LINE.format(f"{now - self._started:.2f}", *cells))

    def close(self, result: Result) -> None:
        is_proved = result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
        method = f"{'proved by ' * is_proved}{result.method}" if result.method else "no search"
        best, bound = shown(self._sign * result.objective), shown(self._sign * result.bound)
        self._write(
            f"{ending(result).capitalize()} after {time.monotonic() - self._started:.2f} s "
            f"({method}; {result.nodes:,} nodes, {result.cuts:,} cuts): "
            f"best {best}, bound {bound}, gap {gap(result.bound, result.objective)}"
        )

    def _write(self, text: str) -> None:
        for stream in self._streams:
            print(text, file=stream, flush=True)


def ending(result: Result) -> str:
    """How a solve ended, in words."""
    words = result.status.value.replace("_", " ")
    if result.point is not None or result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return words
    is_stopped = result.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    return f"{words}, no solution found" if is_stopped else "no solution found"


def shown(number: float) -> str:
    return f"{number + 0.0:.10g}" if math.isfinite(number) else "-"


def gap(bound: float, objective: float) -> str:
    if not (math.isfinite(bound) and math.isfinite(objective)):
        return "-"
    return f"{max(objective - bound, 0) / max(abs(objective), abs(bound), 1e-300):.2%}"
