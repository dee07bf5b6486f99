"""The one rule for what counts as zero, as whole and as satisfied."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Floats

CANCELLATION = 2.0**-50
"""A sum is uncertain by this share of its terms' sizes: each term may have been rounded a few times."""

EXACT = 2.0**53
"""Whole numbers up to this size are added without rounding."""


def settled(total: float, size: float) -> float:
    """A sum without the rounding of its terms, whose absolute values add up to ``size``.

    What is left when terms cancel is 0. A sum that has lost digits becomes the short decimal that
    lies within its rounding error, if there is one, so that it can cancel in its turn.
    """
    if not 0 < 4 * abs(total) < size < math.inf or (size <= EXACT and total == round(total)):
        return total
    error = CANCELLATION * size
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
