"""Lets a kernel take 32-bit arrays for its 64-bit ones, since NumPy 1 on Windows makes those by default."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Places = list[tuple[int, "Places"]]
"""The positions of the 64-bit arrays among some values, and of the tuples that hold any, with theirs."""


def widening(kernel: Callable[..., Any], kinds: Sequence[Any]) -> Callable[..., Any]:
    """The kernel, whose arguments have these Numba types. What it writes to a wider copy is copied back.

    It looks first, since Numba 0.60 may refuse a wide tuple once it has refused the narrow one.
    """
    places = _places(kinds)

    def call(*arguments: Any) -> Any:
        if not _has_narrow(arguments, places):
            return kernel(*arguments)
        copies: dict[int, tuple[Any, Any]] = {}
        wide = _widened(arguments, places, copies)
        befores = [copy.copy() for _, copy in copies.values()]
        result = kernel(*wide)
        for (narrow, copy), before in zip(copies.values(), befores, strict=True):
            changed = copy != before  # other threads may be writing to the rest
            if (copy.astype(np.int32) != copy).any():
                raise OverflowError("A kernel's result does not fit into the 32-bit array that it was given.")
            narrow[changed] = copy[changed]
        return result

    return call


def _places(kinds: Sequence[Any]) -> Places:
    places: Places = []
    for index, kind in enumerate(kinds):
        if hasattr(kind, "fields") and (inner := _places(kind.types)):
            places.append((index, inner))
        elif hasattr(kind, "ndim") and str(kind.dtype) == "int64":
            places.append((index, []))
    return places


def _has_narrow(values: Sequence[Any], places: Places) -> bool:
    for index, inner in places:
        if _has_narrow(values[index], inner) if inner else values[index].itemsize == 4:
            return True
    return False


def _widened(values: Sequence[Any], places: Places, copies: dict[int, tuple[Any, Any]]) -> list[Any]:
    wide = list(values)
    for index, inner in places:
        value = values[index]
        if inner:
            wide[index] = value._make(_widened(value, inner, copies))
        elif value.dtype == np.int32:
            wide[index] = copies.setdefault(id(value), (value, value.astype(np.int64, order="C")))[1]
    return wide
