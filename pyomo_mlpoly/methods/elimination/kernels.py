"""The elimination of one variable from one large table and a polynomial, in a single pass over the table."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.kernels.marks import IndexMatrix, IntMatrix, Octets, ShortMatrix, helper, kernel

LOW = 10
"""A run of entries differs in this many of the lowest bits. Some runs fit in the processor's first cache."""


class Folds(NamedTuple):
    """How a polynomial follows the high bits. Its *parts* are runs, one for each set of high bits in a term.

    Turning bit b on adds part ``source[k]`` to ``target[k]``, for k from ``starts[b]`` to
    ``starts[b + 1]``. Part 0 is then the polynomial's run. ``mask`` tells the high bits of the table.
    """

    starts: Ints
    source: Ints
    target: Ints
    mask: int


@kernel
def eliminate_16(
    table: ShortMatrix,
    parts: ShortMatrix,
    folds: Folds,
    first: int,
    end: int,
    least: ShortMatrix,
    choice: Octets,
) -> None:
    _eliminate(table, parts, folds, first, end, least, choice, np.empty(1 << LOW, np.uint8))


@kernel
def eliminate_32(
    table: IndexMatrix,
    parts: IndexMatrix,
    folds: Folds,
    first: int,
    end: int,
    least: IndexMatrix,
    choice: Octets,
) -> None:
    _eliminate(table, parts, folds, first, end, least, choice, np.empty(1 << LOW, np.uint8))


@kernel
def eliminate_64(
    table: IntMatrix, parts: IntMatrix, folds: Folds, first: int, end: int, least: IntMatrix, choice: Octets
) -> None:
    _eliminate(table, parts, folds, first, end, least, choice, np.empty(1 << LOW, np.uint8))


@helper
def _eliminate(
    table: Any, parts: Any, folds: Folds, first: int, end: int, least: Any, choice: Octets, better: Octets
) -> None:
    """Runs ``first`` to ``end`` of ``min(table[0], table[1] + polynomial)``, and a bit for where 1 is better.

    ``least`` is split by its lowest bit. ``parts`` carries on from call to call; its last line is scratch.
    """
    size, sums, words = 1 << LOW, parts[len(parts) - 1], better.view(np.uint64)
    for run in range(first, end):
        bit = 0
        while run and not (run >> bit) & 1:
            _fold(parts, folds, bit, False)
            bit += 1
        if run:
            _fold(parts, folds, bit, True)
        place = width = 0
        for bit in range(len(folds.starts) - 1):
            place, width = place | ((run & folds.mask) >> bit & 1) << width, width + (folds.mask >> bit & 1)
        zero, one, slope = table[0, place * size :], table[1, place * size :], parts[0]
        for i in range(size):
            sums[i] = one[i] + slope[i]
        for i in range(size):
            better[i], sums[i] = sums[i] < zero[i], min(sums[i], zero[i])
        even, odd, bits = least[0, run * size // 2 :], least[1, run * size // 2 :], choice[run * size // 8 :]
        for i in range(size // 2):
            even[i], odd[i] = sums[2 * i], sums[2 * i + 1]
        for i in range(size // 8):
            bits[i] = (words[i] * np.uint64(0x0102040810204080)) >> np.uint64(56)


@helper
def _fold(parts: Any, folds: Folds, bit: int, on: bool) -> None:
    for k in range(folds.starts[bit], folds.starts[bit + 1]):
        source, target = parts[folds.source[k]], parts[folds.target[k]]
        if on:
            for i in range(1 << LOW):
                target[i] += source[i]
        else:
            for i in range(1 << LOW):
                target[i] -= source[i]
