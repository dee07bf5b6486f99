"""The lines that a solver writes under ``tee`` and to a ``logfile``."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import TextIO

from pyomo_mlpoly.core.control import Progress
from pyomo_mlpoly.core.result import Result, Status

_LINE = "{:>8}  {:<18}{:>7}{:>8}{:>11}{:>17}{:>17}{:>9}"
_PAUSE = 1.0  # seconds between lines, once a method has had its first ones
_FIRST_LINES = 8


class Log:
    """Writes the first few steps of each method, and then a line a second."""

    def __init__(self, sign: int, started: float, streams: Sequence[TextIO]) -> None:
        self._sign = sign
        self._started = self._printed = started
        self._lines: dict[str, int] = {}
        self._streams = streams
        self._write(_LINE.format("seconds", "method", "rounds", "cuts", "nodes", "bound", "best", "gap"))

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        count = self._lines[progress.stage] = self._lines.get(progress.stage, 0) + 1
        if self._streams and (count <= _FIRST_LINES or now - self._printed >= _PAUSE):
            self._printed = now
            values = (shown(self._sign * progress.bound), shown(self._sign * progress.objective))
            counts = (progress.rounds, progress.cuts, progress.nodes)
            cells = (progress.stage, *counts, *values, gap(progress.bound, progress.objective))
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
