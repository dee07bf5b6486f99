"""Array types, and operations on ragged arrays stored as ``(starts, flat)``."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyomo_mlpoly.core.imports import import_bare_scipy

import_bare_scipy()  # here, since all that imports SciPy or Numba later has imported this module

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def widen(record: object, *fields: str) -> None:
    """Make these arrays of a frozen record 64-bit, as keys such as ``row * n + column`` need.

    NumPy 1 on Windows makes 32-bit arrays by default, and lets them overflow without a word.
    """
    for field in fields:
        if (array := getattr(record, field)).itemsize < 8:
            object.__setattr__(record, field, array.astype(np.int64))


def starts_of(lengths: ArrayLike) -> Ints:
    """Where each run of the given lengths starts, with the total as a last entry."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def owners(starts: Ints) -> Ints:
    """The run that each flat entry belongs to."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int64), np.diff(starts))


def gather(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The starts of the chosen runs laid end to end, and the flat positions of their entries."""
    lengths = starts[chosen + 1] - starts[chosen]
    packed = starts_of(lengths)
    return packed, np.arange(packed[-1]) + np.repeat(starts[chosen] - packed[:-1], lengths)
