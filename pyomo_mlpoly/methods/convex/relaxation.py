"""Restates a quadratic program as a convex one that has the same values at all its solutions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import rows_within
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.kernels.marks import Matrix
from pyomo_mlpoly.methods.convex.diagonals import FLAT, even_diagonal, least_eigenvalue
from pyomo_mlpoly.methods.convex.kernels import Model
from pyomo_mlpoly.structure.propagation import Propagator
from pyomo_mlpoly.structure.quadratic_program import QuadraticProgram
from pyomo_mlpoly.structure.rows import plain_rows

# Down to this eigenvalue, beside a unit diagonal, a matrix is convex but for the few digits of its data.
# Branching on integers makes up for that.
_NEARLY = -1e-4
# The weights that are tried for the squares of the equations. A larger one costs the bound its digits.
_PENALTIES = (1.0, 30.0, 1e3)
# The least eigenvalue of the tableau's matrix over its largest. With less, the tableau drifts.
_DEFINITE = 1e-6
# A constraint's violation counts from this share of its size, and its pivot from this share of its first.
_SLACK, _PIVOT = 1e-10, 1e-12
# Beside continuous variables, the tableau overrates what branching on a nearly whole value will bring.
_MIXED_POWER = 3
# A bound beyond the first of these is as good as none, and a coefficient beyond the second may overflow.
_FARTHEST, _LARGEST = 1e15, 1e100


@dataclass(frozen=True, eq=False)
class Relaxation:
    """An objective as in ``QuadraticProgram``, over a region whose rows have their allowance."""

    region: Problem
    rows: Matrix
    matrix: Matrix
    sizes: Matrix
    error: float

    @staticmethod
    def of(program: QuadraticProgram) -> Relaxation:
        """The program as it stands. Raises ``Infeasible`` if propagation shows that."""
        region = program.region
        lower, upper = Propagator.of(region).tighten(region.lower, region.upper)
        # A continuous variable keeps its own bounds, since a row and a bound just beside it are degenerate.
        lower = np.where(region.integer | np.isinf(region.lower), lower, region.lower)
        upper = np.where(region.integer | np.isinf(region.upper), upper, region.upper)
        lower, upper = (
            np.where(lower < -_FARTHEST, -np.inf, lower),
            np.where(upper > _FARTHEST, np.inf, upper),
        )
        region = replace(region, lower=lower, upper=upper)
        plain, reach = plain_rows(region), np.maximum(-lower, upper)
        widened = plain.widened(plain.rows.size(np.where(np.isfinite(reach), np.maximum(reach, 1), 1)))
        is_discrete = rows_within(plain.rows, region.integer) | (plain.rows.lower > plain.rows.upper)
        rows = Rows.stack(widened.take(is_discrete), plain.rows.take(~is_discrete))
        if (rows.lower > rows.upper).any():
            raise Infeasible
        dense = np.zeros((len(rows), program.n))
        dense[owners(rows.starts), rows.columns] = rows.values
        return Relaxation(replace(region, rows=rows), dense, program.matrix, program.sizes, program.error)

    @cached_property
    def coupled(self) -> Bools:
        """The variables that are in a product or a square."""
        return np.asarray(self.matrix[:-1, :-1].any(axis=1))

    @cached_property
    def width(self) -> Floats:
        return self.region.upper - self.region.lower

    @cached_property
    def two_valued(self) -> Bools:
        """The variables that are always at one of their bounds."""
        return self.width <= self.region.integer

    @cached_property
    def scale(self) -> Floats:
        """For each coupled variable, the root of its diagonal entry, or else of its largest."""
        block = self.matrix[:-1, :-1][np.ix_(self.coupled, self.coupled)]
        diagonal, largest = block.diagonal(), np.abs(block).max(axis=1, initial=0)
        return np.sqrt(np.where(diagonal > FLAT * largest, diagonal, largest))

    @cached_property
    def scaled(self) -> Matrix:
        """The quadratic part in the coupled variables, in the units of ``scale``."""
        return self.matrix[:-1, :-1][np.ix_(self.coupled, self.coupled)] / np.outer(self.scale, self.scale)

    @cached_property
    def eigenvalues(self) -> Floats:
        return np.linalg.eigvalsh(self.scaled).astype(float) if self.coupled.any() else np.ones(1)

    @property
    def is_nearly_convex(self) -> bool:
        return bool(self.eigenvalues[0] >= _NEARLY)

    def plus(self, weights: Floats, left: Matrix, right: Matrix) -> Relaxation:
        """With products added that are 0 at every solution. Each factor is a line, with its constant last."""
        terms, sizes = left.T * weights @ right, np.abs(left.T * weights) @ np.abs(right)
        return replace(
            self, matrix=self.matrix + (terms + terms.T) / 2, sizes=self.sizes + (sizes + sizes.T) / 2
        )

    def less_diagonal(self, chosen: Bools, diagonal: Floats) -> Relaxation:
        """With this much of ``(x - lower) * (x - upper)`` taken off, for some two-valued variables."""
        unit = np.eye(len(chosen))[chosen]
        left, right = (
            np.column_stack((unit, -end[chosen])) for end in (self.region.lower, self.region.upper)
        )
        return self.plus(-diagonal, left, right)

    def with_equations(self, weight: float) -> Relaxation:
        """With the squares of the equations added, each about this heavy beside the objective."""
        rows, scale = self.region.rows, np.full(len(self.width), self.scale.mean() if len(self.scale) else 1)
        scale[self.coupled] = self.scale
        chosen = (rows.lower == rows.upper) & self.rows.any(axis=1)
        forms = np.column_stack((self.rows[chosen], -rows.upper[chosen]))
        return self.plus(weight / ((self.rows[chosen] / scale) ** 2).sum(axis=1), forms, forms)

    def evened(self) -> Relaxation:
        """With the diagonal of the two-valued variables moved evenly, so that it is just convex."""
        chosen = self.two_valued[self.coupled]
        if not chosen.any():
            return self
        # Noise in the data's last decimal places is mended more cheaply in the variables' own units.
        units = (np.where(chosen, 1, self.scale), self.scale)
        block = self.matrix[:-1, :-1][np.ix_(self.coupled, self.coupled)]
        diagonals = (even_diagonal(block / np.outer(u, u), chosen) * u[chosen] ** 2 for u in units)
        return self.less_diagonal(self.two_valued & self.coupled, max(diagonals, key=np.sum))

    def on_equations(self) -> Relaxation:
        """With the least weight on the equations that makes it convex and bounded, if there is one."""
        rows = self.region.rows
        if (self.is_nearly_convex and not self.fault) or not (rows.lower == rows.upper).any():
            return self
        trials = (self.with_equations(weight) for weight in _PENALTIES)
        return next((trial for trial in trials if trial.is_nearly_convex and not trial.fault), self)

    @cached_property
    def fault(self) -> str | None:
        """Why no diagonal of the two-valued variables makes this a relaxation that a tree can close."""
        if not self.sizes.max() < _LARGEST:
            return f"a coefficient is beyond {_LARGEST:g}"
        wide, real = ~self.two_valued[self.coupled], ~(self.two_valued | self.region.integer)[self.coupled]
        for chosen, least in ((wide, _NEARLY), (real, -FLAT)):
            if least_eigenvalue(self.scaled[np.ix_(chosen, chosen)]) < least:
                return "the objective is not convex"
        if wide.any() and even_diagonal(self.scaled, ~wide) < -1e-3 / FLAT:
            return "the objective is not convex"
        is_open = np.isinf(self.width)
        held = np.ix_(is_open[self.coupled], is_open[self.coupled])
        if (is_open & ~self.coupled).any() or least_eigenvalue(self.scaled[held]) <= 4 * FLAT:
            return "a variable is bounded neither by the constraints nor by a square in the objective"
        return None

    def model(self) -> tuple[Model, Matrix]:
        """What the kernel reads, and the tableau without an active constraint."""
        n, coupled, squares = len(self.width), self.coupled, self.scale**2
        rounding = ROUNDING * (2 + (n + len(self.rows)) / 8)
        # By the inequality of the means, this diagonal is at least the sizes of all the products.
        scale = np.full(n, self.scale.mean() if len(squares) else 1.0)
        scale[coupled] = self.scale
        blur = 4 * rounding * scale * (self.sizes[:-1, :-1] @ (1 / scale))
        curvature = np.zeros(n)
        curvature[coupled] = self._curvature(rounding) * squares
        hessian = 2 * self.matrix[:-1, :-1]
        constraints = np.vstack((np.eye(n), self.rows))
        definite = hessian + np.diag(2 * self._proximal())
        half = np.linalg.solve(np.linalg.cholesky(definite), constraints.T)
        tableau = half.T @ half
        unit = np.where(self.width > 0, np.minimum(self.width, 1), 1)
        model = Model(
            hessian,
            2 * self.matrix[-1, :-1],
            float(self.matrix[-1, -1] - self.error - rounding * self.sizes[-1, -1]),
            self.rows,
            self.region.integer.copy(),
            2 * (curvature - blur),
            blur,
            4 * rounding * self.sizes[-1, :-1],
            rounding,
            _SLACK * np.abs(constraints * unit).max(axis=1, initial=0),
            np.maximum(_PIVOT * tableau.diagonal(), 1e-300),
            1 if self.region.integer.all() else _MIXED_POWER,
        )
        return model, tableau

    def _curvature(self, rounding: float) -> Floats:
        """A diagonal below ``scaled``. The variables without bounds get theirs first, as they need it."""
        is_open, own, values = np.isinf(self.width[self.coupled]), np.zeros(len(self.scale)), self.eigenvalues
        if is_open.any() and not is_open.all():
            own = is_open * max(even_diagonal(self.scaled, is_open) / 2, FLAT)
            own[~is_open] = even_diagonal(self.scaled - np.diag(own), ~is_open)
            values = np.linalg.eigvalsh(self.scaled - np.diag(own)).astype(float)
        return own + values[0] - 2 * rounding * (np.abs(values).max() + np.abs(own).max(initial=0))

    def _proximal(self) -> Floats:
        """The diagonal that makes the matrix safely definite. It changes the steps, and not the bound."""
        values, width = (
            self.eigenvalues,
            np.where((self.width > 1 / _FARTHEST) & (self.width < np.inf), self.width, 1),
        )
        # A variable in no product gets a curvature that is as slight beside the objective's usual terms.
        swings = (self.scale * np.minimum(width[self.coupled], 1)) ** 2
        usual = float(np.median(swings)) if len(swings) else 0.0
        slopes = np.abs(self.matrix[-1, :-1]) * width
        diagonal = 10 * _DEFINITE * np.maximum(slopes, usual or slopes.max(initial=0) or 1) / width**2
        # So does an integer with a slighter one of its own, at no risk since branching makes it exact.
        least = (diagonal * self.region.integer - np.abs(self.matrix.diagonal()[:-1]))[self.coupled]
        share = max(_DEFINITE * max(values[-1], 1) - values[0], 0)
        diagonal[self.coupled] = np.maximum(share * self.scale**2, least)
        return diagonal
