"""The cheapest array type that holds every sum of a network's weights exactly."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_mlpoly.search.tables.network import Network

Values = NDArray[Any]

_FLOAT_BITS = 52
_SLOWNESS = {"h": 1.0, "i": 1.0, "l": 1.5, "q": 1.5, "D": 6.0, "O": 60.0}


@dataclass(frozen=True)
class Arithmetic:
    """Integers in arrays: machine integers, pairs of floats, or Python's own.

    A pair is stored as a complex number. Its real part is a multiple of ``2 ** split`` and its
    imaginary part is the remainder, and each has room for all its sums, so neither ever rounds.
    """

    dtype: np.dtype[Any]
    entry_bytes: int
    split: int = 0

    @staticmethod
    def holding(span: int) -> Arithmetic:
        """The smallest type of integer for values up to this size, of either sign."""
        for kind in (np.int16, np.int32, np.int64):
            if span <= np.iinfo(kind).max:
                return Arithmetic(np.dtype(kind), np.dtype(kind).itemsize)
        return Arithmetic(np.dtype(object), 16 + sys.getsizeof(span))

    @staticmethod
    def of(network: Network) -> Arithmetic:
        """The cheapest type in which the network's terms can be added and their sums compared."""
        integers = Arithmetic.holding(network.span)
        split = network.span.bit_length() - _FLOAT_BITS + 1
        count = len(network.terms) + len(network.products) + len(network.constraints)
        if integers.dtype == object and split + count.bit_length() <= _FLOAT_BITS:
            return Arithmetic(np.dtype(complex), 16, split)
        return integers

    @property
    def slowness(self) -> float:
        """The time of an operation, relative to one on 32-bit integers."""
        return _SLOWNESS[self.dtype.char]

    def encode(self, weights: Sequence[int]) -> Values:
        if not self.split:
            return np.array(weights, self.dtype)
        remainders = [weight % (1 << self.split) for weight in weights]
        return np.array([complex(w - r, r) for w, r in zip(weights, remainders, strict=True)], self.dtype)

    def decode(self, value: Any) -> int:
        return int(value.real) + int(value.imag)

    def lesser(self, zero: Values, one: Values) -> tuple[Values, Values]:
        """The smaller of each two entries, and whether it is ``one`` alone."""
        if not self.split:
            return np.minimum(zero, one), one < zero
        difference = one - zero
        better = difference.real < -difference.imag
        return np.where(better, one, zero), better
