"""The one rule for what counts as zero, as whole, as satisfied and as proved.

Each number is taken to be uncertain in its last few bits, and no more. So a sum is judged against
the sizes of its terms, and a coefficient is never too small to count.
"""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints

ROUNDING = 2.0**-50
"""A sum is uncertain by this share of its terms' sizes: each term may have been rounded a few times."""

EXACT = 2.0**53
"""Whole numbers up to this size are added without rounding."""

COMPUTED = 1e-12
"""The relative error of a number that comes from a long computation, such as a value of an LP."""

WHOLE = 1e-9
"""A bound this close to a whole number, beyond its own rounding, is that number."""

FEASIBILITY = 1e-6
"""A row is forgiven this much, or this share of its smallest coefficient if that is below 1."""

INTEGRALITY = 1e-7
"""A tree does not branch on a value this close to a whole number. The rounded point is then checked."""

OPTIMALITY = 1e-9
"""An objective without a common step is proved to this share of its value, or of its largest cost."""

LOOSEST_OPTIMALITY = 1e-7
"""However large a cost is, the proof holds to this share of the value."""

NOISE = 1e-10
"""A solver may overlook differences of this size, relative to the largest cost that it is given."""


def settled(total: float, size: float) -> float:
    """A sum without the rounding of its terms, whose absolute values add up to ``size``.

    What is left when terms cancel is 0. A sum that has lost digits becomes the short decimal that
    lies within its rounding error, if there is one, so that it can cancel in its turn.
    """
    if not 0 < 4 * abs(total) < size < math.inf or (size <= EXACT and total == round(total)):
        return total
    error = ROUNDING * size
    if abs(total) <= error:
        return 0.0
    short = round(total, -math.ceil(math.log10(error) + 1))
    return short if abs(short - total) <= error else total


def all_settled(totals: Floats, sizes: Floats) -> Floats:
    """``settled`` for arrays."""
    (cancelled,) = np.nonzero((4 * np.abs(totals) < sizes) & ((totals != np.round(totals)) | (sizes > EXACT)))
    if not len(cancelled):
        return totals
    totals = totals.copy()
    totals[cancelled] = list(map(settled, totals[cancelled].tolist(), sizes[cancelled].tolist()))
    return totals


def settled_sums(groups: Ints, terms: Floats, count: int) -> Floats:
    """The settled sum of the terms in each group."""
    totals = np.bincount(groups, terms, count).astype(float, copy=False)
    return all_settled(totals, np.bincount(groups, np.abs(terms), count).astype(float, copy=False))


def snapped(values: Floats, slack: Floats | float = 0.0) -> Floats:
    """The values, with each made whole that is so but for its rounding and this slack."""
    whole = np.round(values)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values - whole) <= slack + ROUNDING * np.abs(values), whole, values)


def whole_bounds(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """The bounds with those of the integers rounded inwards, but for a rounding error of their own."""
    inwards = np.ceil(snapped(lower, WHOLE)) + 0.0, np.floor(snapped(upper, WHOLE)) + 0.0
    return np.where(integer, inwards[0], lower), np.where(integer, inwards[1], upper)
