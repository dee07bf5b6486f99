"""The figures that sum up a benchmark."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean

from pyomo_mlpoly.bench.answers import BETTER, ERROR, OPTIMAL, TIME_LIMIT, UNSUPPORTED, WRONG, contradicts
from pyomo_mlpoly.bench.records import Record

SHIFT_SECONDS = 0.1
_SIDES = {"objective": 1, "bound": -1}  # where each lies from the optimum of a minimisation

Table = list[list[str]]
"""Rows of cells, of which the first holds the headings."""


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float:
    return geometric_mean(value + shift for value in values) - shift


def figure(value: float) -> str:
    """Three significant digits, and no exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value > 1e-9 else "0"


@dataclass(frozen=True)
class Summary:
    """``records`` is keyed by instance and solver, and may lack the runs of an interrupted benchmark.

    ``known`` has the instances' best known values.
    """

    instances: Sequence[str]
    solvers: Sequence[str]
    time_limit: float
    records: Mapping[tuple[str, str], Record]
    known: Mapping[str, float] = field(default_factory=dict)

    def proved(self, record: Record) -> bool:
        return record.finished_within(self.time_limit) and record.check != WRONG

    def runs(self, solver: str) -> list[Record]:
        """The solver's runs on the instances that it takes."""
        found = (self.records.get((instance, solver)) for instance in self.instances)
        return [record for record in found if record and record.answer.status != UNSUPPORTED]

    def instance_table(self) -> Table:
        rows = [
            [instance, *(self._cell(self.records.get((instance, solver))) for solver in self.solvers)]
            for instance in self.instances
        ]
        return [["seconds", *self.solvers], *rows]

    def solver_table(self) -> Table:
        """A run without a proof counts as the time limit."""
        table = [["solver", "proved", "wrong", "shifted", "mean", "longest", "nodes", "ratio"]]
        first = {record.instance: record for record in self.runs(self.solvers[0])}
        for solver in self.solvers:
            runs = self.runs(solver)
            shared = [record for record in runs if record.instance in first]
            baseline = [first[record.instance] for record in shared]
            nodes = [record.answer.nodes for record in runs if record.answer.nodes is not None]
            times = [self._mean(runs), self._mean(runs, 0), max(map(self._seconds, runs))] if runs else []
            table.append(
                [
                    solver,
                    f"{sum(map(self.proved, runs))} of {len(runs)}",
                    str(sum(record.check == WRONG for record in runs)),
                    *([figure(seconds) for seconds in times] or ["-"] * 3),
                    f"{shifted_geometric_mean(nodes, 1):.0f}" if nodes else "-",
                    f"{figure(self._mean(shared) / self._mean(baseline))}x" if shared else "-",
                ]
            )
        return table

    def gap_table(self) -> Table:
        """The values and bounds on the instances that some solver left open, and their mean gaps.

        A gap is the distance to the known value, or else to the best one found, as a share of that value.
        """
        rows, gaps = [], {(solver, side): list[float]() for solver in self.solvers for side in _SIDES}
        for instance in self.instances:
            records = (self.records.get((instance, solver)) for solver in self.solvers)
            answers = {r.solver: r.answer for r in records if r and r.answer.status in (OPTIMAL, TIME_LIMIT)}
            found = [answer for answer in answers.values() if answer.objective is not None]
            if not found or all(answer.status == OPTIMAL for answer in answers.values()):
                continue
            sign = -1 if found[0].maximize else 1
            best = self.known.get(instance, sign * min(sign * (answer.objective or 0) for answer in found))
            rows.append([instance, f"{best:.10g}"])
            for (solver, side), shares in gaps.items():
                value = getattr(answers[solver], side) if solver in answers else None
                rows[-1].append("-" if value is None else f"{value:.10g}")
                if value is not None:
                    shares.append(_SIDES[side] * sign * (value - best) / (abs(best) or 1) + 0.0)
        means = [
            f"{fmean(shares):.3%}" + f" on {len(shares)}" * (len(shares) < len(rows)) if shares else "-"
            for shares in gaps.values()
        ]
        headings = [solver if side == "objective" else "its bound" for solver, side in gaps]
        return [["open", "best known", *headings], *rows, ["mean gap", "", *means]] if rows else []

    def faults(self) -> list[str]:
        """Runs that failed, answers that are wrong, and answers that cannot both be right."""
        found = []
        for claim in self.records.values():
            if claim.answer.status == ERROR:
                found.append(f"ERROR: {claim.instance}: {claim.solver}: {claim.note}")
            if claim.check == WRONG:
                found.append(f"WRONG: {claim.instance}: {_claim(claim)}, which contradicts optima.csv.")
                continue
            others = (self.records.get((claim.instance, solver)) for solver in self.solvers)
            found += [
                f"CONFLICT: {claim.instance}: {_claim(claim)}, but {_claim(other)}."
                for other in others
                if other and other.check != WRONG and contradicts(claim.answer, other.answer)
            ][:1]
        return found

    def remarks(self) -> list[str]:
        found = []
        for record in self.records.values():
            if record.check == BETTER:
                found.append(f"Better than the unproven known value: {record.instance}: {_claim(record)}.")
        for instance in self.instances:
            runs = [self.records.get((instance, solver)) for solver in self.solvers]
            if runs[0] and all(run and run.answer.status == UNSUPPORTED for run in runs):
                found.append(f"No solver takes {instance}: {runs[0].note}")
        return found

    def _seconds(self, record: Record) -> float:
        return max(record.seconds, 1e-6) if self.proved(record) else self.time_limit

    def _mean(self, runs: Sequence[Record], shift: float = SHIFT_SECONDS) -> float:
        return shifted_geometric_mean([self._seconds(record) for record in runs], shift)

    def _cell(self, record: Record | None) -> str:
        if record is None:
            return ""
        if record.check == WRONG:
            return WRONG
        if self.proved(record):
            return figure(record.seconds)
        return {UNSUPPORTED: "-", ERROR: ERROR}.get(record.answer.status, f">{self.time_limit:g}")


def _claim(record: Record) -> str:
    answer = record.answer
    values = {"objective": answer.objective, "bound": answer.bound if answer.status == TIME_LIMIT else None}
    stated = [f"{name} {value:.12g}" for name, value in values.items() if value is not None]
    return f"{record.solver} reports {', '.join([answer.status, *stated])}"
