"""The lines that a solver prints under ``tee``."""

from __future__ import annotations

import math
import sys
import time

from pyomo_mlpoly.core.control import Progress
from pyomo_mlpoly.core.result import Result

_LINE = "{:>8}  {:<18}{:>7}{:>8}{:>11}{:>16}{:>16}{:>9}"
_PAUSE = 1.0
_FIRST_LINES = 8


class Log:
    """Prints the first few steps of each stage, and then a line a second."""

    def __init__(self, sign: int, started: float) -> None:
        self._sign = sign
        self._started = self._printed = started
        self._lines: dict[str, int] = {}
        self._stream = sys.stdout
        self._print("seconds", "stage", "rounds", "cuts", "nodes", "bound", "best", "gap")

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        count = self._lines[progress.stage] = self._lines.get(progress.stage, 0) + 1
        if count <= _FIRST_LINES or now - self._printed >= _PAUSE:
            self._printed = now
            values = (shown(self._sign * progress.bound), shown(self._sign * progress.objective))
            counts = (progress.rounds, progress.cuts, progress.nodes)
            seconds = f"{now - self._started:.2f}"
            self._print(seconds, progress.stage, *counts, *values, gap(progress.bound, progress.objective))

    def close(self, result: Result) -> None:
        status = result.status.value.replace("_", " ").capitalize()
        work = f"{result.method or 'no search'}; {result.nodes:,} nodes, {result.cuts:,} cuts"
        best, bound = shown(self._sign * result.objective), shown(self._sign * result.bound)
        self._print_text(
            f"{status} after {time.monotonic() - self._started:.2f} s ({work}): "
            f"best {best}, bound {bound}, gap {gap(result.bound, result.objective)}"
        )

    def _print(self, *cells: object) -> None:
        self._print_text(_LINE.format(*cells))

    def _print_text(self, text: str) -> None:
        print(text, file=self._stream, flush=True)


def shown(number: float) -> str:
    return f"{number + 0.0:.10g}" if math.isfinite(number) else "-"


def gap(bound: float, objective: float) -> str:
    if not (math.isfinite(bound) and math.isfinite(objective)):
        return "-"
    return f"{max(objective - bound, 0) / max(abs(objective), abs(bound), 1e-300):.2%}"
