"""Two ways to a higher bound: the perspective of switched variables, and the best diagonal of binaries."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from pyomo_mlpoly.methods.convex.diagonals import largest_diagonal, least_eigenvalue
from pyomo_mlpoly.methods.convex.explorer import Explorer, solved
from pyomo_mlpoly.methods.convex.relaxation import Relaxation
from pyomo_mlpoly.structure.quadratic_program import switches_of

# Below this eigenvalue, beside a unit diagonal, there is no diagonal worth splitting off.
_LEAST_ROOM = 1e-6
# The diagonals are found to this share: of the whole diagonal, and of the matrix's own size.
_PERSPECTIVE_GAP, _SEMIDEFINITE_GAP = 1e-2, 1e-3
# The perspective's points move this often, after which the bound hardly rises.
_ROUNDS = 15
# The weight of the equations' squares, with which the diagonal need hardly be convex beside them.
_PENALTY = 30.0


def with_perspective(relaxation: Relaxation, plain: Explorer) -> Generator[float, None, Explorer]:
    """The best root that Frangioni, Furini and Gentile's projected perspective gives, or the plain one.

    Where w is 0 if ``off`` is 1, ``d w**2`` equals ``d (w + t off)**2 - d t**2 off`` for any t. That is still
    convex, and is the perspective ``d w**2 / (1 - off)`` where ``t = w / (1 - off)``.
    """
    switches, coupled, n = switches_of(relaxation.region), relaxation.coupled, len(plain.x)
    (kept,) = np.nonzero(coupled[switches.variable])
    kept = kept[np.argsort(switches.variable[kept])]
    if not len(kept) or relaxation.eigenvalues[0] < _LEAST_ROOM:
        return plain
    variable, binary, value = switches.variable[kept], switches.binary[kept], switches.off[kept]
    chosen = np.isin(np.flatnonzero(coupled), variable)
    start = np.full(len(kept), relaxation.eigenvalues[0] / 2)
    gap = _PERSPECTIVE_GAP * start.sum()
    shares = yield from largest_diagonal(relaxation.scaled, chosen, start, gap, positive=True)
    diagonal, unit = shares * relaxation.scale[chosen] ** 2, np.eye(n + 1)
    off = (2 * value - 1)[:, None] * unit[binary] + (1 - value)[:, None] * unit[n]
    best, last, points = plain, plain, np.zeros(len(kept))
    for _ in range(_ROUNDS):
        # This is about Newton's step on the bound. Going straight to w / (1 - off) would overshoot.
        points = last.x[variable] + points * np.clip(off @ np.append(last.x, 1), 0, 1)
        other = 2 * unit[variable] + points[:, None] * (off - unit[n])
        trial = relaxation.plus(diagonal * points, off, other)
        if not np.isfinite(trial.matrix).all():
            break
        last = yield from solved(trial)
        best = last if last.bound > best.bound else best
    return best


def with_best_diagonal(relaxation: Relaxation, plain: Explorer) -> Generator[float, None, Explorer]:
    """The root with the diagonal of the semidefinite dual, after Billionnet, Elloumi and Plateau.

    All variables must be two-valued. The rows count with the prices that they have at the plain root.
    """
    rows, n = relaxation.region.rows, len(plain.x)
    if (rows.lower == rows.upper).any():
        relaxation = relaxation.with_equations(_PENALTY)
    matrix, pull = relaxation.matrix.copy(), np.nan_to_num(plain.price[n:] @ relaxation.rows) / 2
    matrix[n, :n] -= pull
    matrix[:n, n] -= pull
    # In spins, which are 1 or -1, every diagonal entry is a constant.
    chosen = relaxation.coupled & (relaxation.width > 0)
    spins = np.eye(n + 1)[:, np.append(chosen, True)] / 2
    spins[:, -1] = np.append(relaxation.region.lower + relaxation.width / 2, 1)
    matrix = spins.T @ matrix @ spins
    own = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0)
    if not matrix.any():
        return plain
    least = least_eigenvalue(matrix)
    gap = _SEMIDEFINITE_GAP * np.linalg.norm(plain.model.hessian) / 8
    diagonal = yield from largest_diagonal(
        matrix, np.ones(len(own), bool), np.full(len(own), 1.5 * least), gap
    )
    return (yield from solved(relaxation.less_diagonal(chosen, 4 * (own + diagonal)[:-1]).evened()))
