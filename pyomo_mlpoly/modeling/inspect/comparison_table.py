"""The result of ``compare``, as text, as HTML and as a plot."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyomo_mlpoly.modeling.inspect.figures import Target, new_figure, save

_HEADER = ("relaxation", "bound", "gap closed", "variables", "rows", "seconds", "")
_MARKS = {
    "time_limit": "The bound is valid, but the relaxation's own may be tighter.",
    "approximate": "The LP was too large to solve exactly, so the relaxation's own bound may be tighter.",
    "inexact": "Long products got a greedy search for cuts, so the relaxation's own bound may be tighter.",
}
_NO_SOLUTION = {"infeasible": "The model is infeasible", "unbounded": "The model is unbounded"}


@dataclass(frozen=True)
class Entry:
    """One relaxation's line.

    Attributes:
        relaxation: Its name, as ``bound`` takes it.
        bound: In the model's own sense, and valid whatever the status.
        gap_closed: From 0 to 1, or None where there is no finite gap to close.
        variables: The columns of its LP. For the semidefinite bound, the binaries.
        rows: The rows of its LP, counting only the cuts that the bound rests on. For the
            semidefinite bound, the constraints.
        seconds: The time to build and solve it.
        status: ``solved``, ``inexact``, ``approximate``, ``time_limit``, ``infeasible``, ``unbounded``
            or ``too_large``.
    """

    relaxation: str
    bound: float
    gap_closed: float | None
    variables: int
    rows: int
    seconds: float
    status: str


@dataclass(frozen=True, repr=False)
class Comparison:
    """The relaxations side by side. ``comparison["flower"]`` is one line, and iteration gives them all.

    Attributes:
        entries: One line for each relaxation.
        best: The value of the best solution found, or None.
        status: How the search for it ended: ``optimal``, ``time_limit``, ``infeasible`` or ``unbounded``.
        maximize: The model's sense.
        notes: Sentences that stand under the table.
    """

    entries: tuple[Entry, ...]
    best: float | None
    status: str
    maximize: bool
    notes: tuple[str, ...]

    def __getitem__(self, relaxation: str) -> Entry:
        return {entry.relaxation: entry for entry in self.entries}[relaxation]

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __repr__(self) -> str:
        table = [_HEADER, *map(_cells, self.entries)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join(
                f"{cell:{side}{width}}" for cell, side, width in zip(row, "<>>>>><", widths, strict=True)
            )
            for row in table
        ]
        return "\n".join([*map(str.rstrip, lines), "", *(textwrap.fill(note, 79) for note in self._footer())])

    def _repr_html_(self) -> str:
        def row(cells: tuple[str, ...], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row(_cells(entry), "td") for entry in self.entries)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._footer())
        return f"<table><thead>{row(_HEADER, 'th')}</thead><tbody>{body}</tbody></table>{notes}"

    def plot(self, path: Target = None) -> Any:
        """Draw the bounds and the times, and return the matplotlib figure.

        With ``path`` it is saved there, as PNG, SVG or PDF. Without, ``pyplot.show()`` shows it.
        """
        figure = new_figure(path, 9, 3.6)
        bounds, times = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
        finite = [entry.bound for entry in self.entries if math.isfinite(entry.bound)]
        ends = sorted([*finite, *([] if self.best is None else [self.best])] or [0.0], reverse=self.maximize)
        weakest, span = ends[0], ends[-1] - ends[0]
        if abs(span) <= 1e-9 * abs(weakest):
            span = (-1 if self.maximize else 1) * (abs(weakest) or 1)
        for line, entry in enumerate(self.entries):
            _, value, closed, *_, mark = _cells(entry)
            end = entry.bound if math.isfinite(entry.bound) else weakest
            look = {"color": "tab:blue"} if entry.status == "solved" else {"color": "silver", "hatch": "//"}
            label = "   ".join(cell for cell in (value, closed, mark) if cell not in ("", "-"))
            bounds.barh(line, end - weakest, left=weakest, **look)
            bounds.annotate(
                label, (end, line), (5, 0), textcoords="offset points", va="center", backgroundcolor="w"
            )
            bar = times.barh(line, entry.seconds, **look)
            times.bar_label(bar, [f"{entry.seconds:.2g}"], padding=4)
        if self.best is not None:
            bounds.axvline(self.best, color="black", linestyle="--", linewidth=1)
        bounds.set_yticks(range(len(self.entries)), [entry.relaxation for entry in self.entries])
        bounds.set(xlim=(weakest - 0.01 * span, weakest + 1.4 * span), ylim=(len(self.entries) - 0.4, -0.6))
        bounds.set_xlabel(
            f"{'upper' if self.maximize else 'lower'} bound and share of the gap closed; tighter →"
        )
        bounds.set_title(
            self._solution() + ("" if self.best is None else ", dashed"), loc="left", fontsize=10
        )
        times.set_xlabel("seconds")
        times.margins(x=0.4)
        for axes in (bounds, times):
            axes.spines[["top", "right"]].set_visible(False)
        save(figure, path)
        return figure

    def _solution(self) -> str:
        if self.best is None:
            return _NO_SOLUTION.get(self.status, "No solution was found in time")
        proof = "proved optimal" if self.status == "optimal" else "not proved optimal"
        return f"Best solution found: {self.best:.10g} ({proof})"

    def _footer(self) -> list[str]:
        gap = "No finite gap is known, so no share of it is given."
        if any(entry.gap_closed is not None for entry in self.entries):
            gap = "The gap runs from the standard bound to that solution."
        statuses = {entry.status for entry in self.entries}
        marks = [
            f"{status.replace('_', ' ')}: {text}" for status, text in _MARKS.items() if status in statuses
        ]
        return [f"{self._solution()}. {gap}", *marks, *self.notes]


def _cells(entry: Entry) -> tuple[str, ...]:
    return (
        entry.relaxation,
        f"{entry.bound:.8g}" if math.isfinite(entry.bound) else "-",
        "-" if entry.gap_closed is None else f"{entry.gap_closed:.1%}",
        *(("-", "-") if entry.status == "too_large" else (f"{entry.variables:,}", f"{entry.rows:,}")),
        f"{entry.seconds:.3f}",
        "" if entry.status == "solved" else entry.status.replace("_", " "),
    )
