"""What the steps of a solver count as, in estimated seconds. They are fitted to measured CPU times."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_mlpoly.core.program import Program

REPORT = 2e-3
"""The work between two checkpoints, which would otherwise cost more than a pivot."""


@dataclass(frozen=True)
class Prices:
    """The work of one simplex iteration, of setting up and reading one LP, and of one round of cuts."""

    pivot: float
    lp: float
    separation: float

    @staticmethod
    def of(program: Program) -> Prices:
        size = program.n_columns + len(program.rows) + len(program.rows.values) / 4
        return Prices(1e-5 + 2.5e-8 * size, 1e-4 + 3e-7 * size, 5e-4 + 1e-6 * size)

    @property
    def interior_step(self) -> float:
        """One iteration of the interior point method."""
        return 100 * self.pivot

    def pivots_within(self, work: float) -> int:
        """The length of a slice of the simplex. Each slice starts with a factorisation, so none is short."""
        return max(200, int(work / self.pivot))
