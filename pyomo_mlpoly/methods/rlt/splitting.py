"""The lifted bound by alternating projections (ADMM), and the valid bound that any of its iterates gives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, owners
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.rlt.lift import Contraction, Lift
from pyomo_mlpoly.methods.rlt.lift_cuts import KERNELS, violated

# Each half step moves the multipliers this far. The penalty tends to this multiple of their size over Y's.
STRIDE, BALANCE, SWEEPS = 0.9, 0.3, 2
# Line 0 weighs this much more than the others. It is a power of two, so scaling by it is exact.
FIRST_LINE, _FIRST_PENALTY = 2.0, 2.0


@dataclass(frozen=True, eq=False)
class Iterate:
    """``dual`` is the multiplier of Y's being in the cone, and ``prices`` are those of the ``cuts``.

    They are in units of ``unit``, so that single precision can hold them.
    """

    entries: Floats
    dual: Floats
    cuts: Rows
    prices: Floats
    penalty: float
    unit: float

    @staticmethod
    def first(lift: Lift) -> Iterate:
        costs = np.abs(lift.cost[lift.upper & ~lift.lower])
        unit = 10 * float(costs.sum()) / lift.size**2 or 1.0
        return Iterate(
            lift.lower.astype(float),
            np.zeros((lift.size,) * 2, np.float32),
            Rows.empty(),
            np.zeros(0),
            _FIRST_PENALTY,
            max(unit, 1e-200),
        )

    def contracted(self, step: Contraction) -> Iterate:
        dual = step.columns(step.columns(self.dual).T)
        return replace(self, entries=step.entries(self.entries), dual=dual, cuts=step.rows(self.cuts))

    def with_new_cuts(self, lift: Lift) -> Iterate:
        """Without the cuts that have no price, and with those that are violated."""
        kept = self.cuts.take(self.prices > 0)
        new = violated(lift, self.entries).without(kept)
        return replace(
            self,
            cuts=Rows.stack(kept, new),
            prices=np.append(self.prices[self.prices > 0], np.zeros(len(new))),
        )


class Splitting:
    """The cone holds the matrices ``shift + basis @ R @ basis.T`` with R semidefinite."""

    def __init__(self, lift: Lift) -> None:
        scale = np.ones(lift.size)
        scale[0] = 1 if lift.parts else FIRST_LINE
        self._shift, self._equations = (
            1 / lift.parts if lift.parts else 0.0,
            lift.equations[lift.equations.any(axis=1)] / scale,
        )
        self._slot, self._basis, self._scale = lift.layout[0], None, np.outer(scale, scale)
        self._give, self.rank = 1 / self._gathered(self._scale), lift.size
        if len(self._equations):
            scaled = self._equations / np.linalg.norm(self._equations, axis=1)[:, None]
            values, vectors = np.linalg.eigh(scaled.T @ scaled)
            is_null = values < 1e-10 * values[-1]
            self._basis, self._across, self.rank = (
                vectors[:, is_null],
                vectors[:, ~is_null],
                int(is_null.sum()),
            )
            # The weights of the equations that make up each direction across the cone.
            self._weights = (
                scaled @ self._across / values[~is_null] / np.linalg.norm(self._equations, axis=1)[:, None]
            )

    def advanced(self, lift: Lift, start: Iterate, steps: int, *, precise: bool = False) -> Iterate:
        slot, project, cuts, penalty = self._slot, KERNELS.load().project, start.cuts, start.penalty
        kind: Any = np.float64 if precise else np.float32
        basis, scale, shift = (
            None if self._basis is None else self._basis.astype(kind),
            self._scale.astype(kind),
            self._shift,
        )
        entries, dual, push = (
            start.entries,
            (start.dual / (penalty * scale)).astype(kind),
            start.prices / penalty,
        )
        pull, matrix = (
            np.clip(lift.cost / (start.unit * penalty), -1e6, 1e6),
            entries.astype(kind)[slot] * scale,
        )
        for _ in range(steps):
            root = _positive_root(matrix + dual - shift, basis)
            inside = root @ root.T + shift
            dual += STRIDE * (matrix - inside)
            entries = (self._gathered(inside - dual) - pull) * self._give
            project(
                entries,
                self._give,
                lift.lower,
                lift.upper,
                cuts.starts,
                cuts.columns,
                cuts.values,
                cuts.upper,
                push,
                SWEEPS,
            )
            matrix = entries.astype(kind)[slot] * scale
            dual += STRIDE * (matrix - inside)
        ratio = BALANCE * float(np.linalg.norm(dual) / max(float(np.linalg.norm(matrix - shift)), 1.0))
        change = min(max(ratio, 0.5), 2) ** 0.5 if 1e-4 < penalty * ratio < 1e4 else 1
        return Iterate(entries, dual * scale * penalty, cuts, push * penalty, penalty * change, start.unit)

    def bound(self, lift: Lift, iterate: Iterate) -> tuple[float, Floats]:
        """A valid bound, and the reduced costs of the entries, by which it rises at their other ends.

        For any G and K, ``G Gᵀ`` has a product of at least 0 with Y less the shift, and ``Kᵀ equations``
        one of 0 with Y. So nothing rests on the eigenvalues, only on a few sums and their rounding.
        """
        dual, cuts, prices = (
            iterate.dual / self._scale * iterate.unit,
            iterate.cuts,
            np.maximum(iterate.prices, 0) * iterate.unit,
        )
        root = _positive_root(-dual, self._basis)
        matrix, size = -root @ root.T, float(np.square(np.abs(root).sum(axis=0)).sum())
        constant = self._shift * float(np.square(root.sum(axis=0)).sum()) - float(prices @ cuts.upper)
        if self._basis is not None:
            across = self._across.T @ dual
            multipliers = self._weights @ (2 * across - across @ self._across @ self._across.T)
            matrix += self._equations.T @ multipliers
            size += float(np.abs(self._equations).sum(axis=1) @ np.abs(multipliers).sum(axis=1))
        terms = cuts.values * prices[owners(cuts.starts)]
        reduced = lift.cost + self._gathered(matrix) + sums(cuts.columns, terms, len(lift.cost))
        least = np.where(reduced > 0, reduced * lift.lower, reduced * lift.upper)
        size = size * self._scale[0, 0] + float(
            np.abs(terms).sum() + prices @ np.abs(cuts.upper) + np.abs(least).sum()
        )
        error = 2.0**-51 * (4 * lift.size + len(self._equations) + len(cuts) + 64) * size
        value = constant + float(least.sum()) - error
        return (value, reduced) if np.isfinite(value) else (-np.inf, np.zeros(len(reduced)))

    def _gathered(self, matrix: Floats) -> Floats:
        """The derivative of the product of this matrix and the scaled Y by each entry."""
        return np.bincount(self._slot.ravel(), (matrix * self._scale).ravel()).astype(float, copy=False)


def _positive_root(matrix: Floats, basis: Floats | None) -> Floats:
    """G such that ``G Gᵀ`` is the nearest matrix in the span of the basis that is semidefinite."""
    from scipy.linalg import lapack  # NumPy's own always works in double precision

    small = matrix if basis is None else basis.T @ matrix @ basis
    if not len(small):
        return np.zeros((len(matrix), 0), matrix.dtype)
    values, vectors, failed = (lapack.ssyevd if small.dtype == np.float32 else lapack.dsyevd)(small.T)
    is_kept = (values > 0) & (not failed)
    root = vectors[:, is_kept] * np.sqrt(values[is_kept])
    return root if basis is None else basis @ root
