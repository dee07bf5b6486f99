"""Lets a kernel take 32-bit arrays for its 64-bit ones, since NumPy 1 on Windows makes those by default."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def widening(kernel: Callable[..., Any], kinds: Sequence[Any]) -> Callable[..., Any]:
    """The kernel, whose arguments have these Numba types. What it writes to a wider copy is copied back."""

    def call(*arguments: Any) -> Any:
        copies: dict[int, tuple[Any, Any]] = {}
        try:
            return kernel(*arguments)
        except TypeError:  # it has refused the types, and has not begun
            wide = [_widened(*pair, copies) for pair in zip(arguments, kinds, strict=False)]
            if not copies:
                raise
        befores = [copy.copy() for _, copy in copies.values()]
        result = kernel(*wide)
        for (narrow, copy), before in zip(copies.values(), befores, strict=True):
            changed = copy != before  # other threads may be writing to the rest
            if (copy.astype(np.int32) != copy).any():
                raise OverflowError("A kernel's result does not fit into the 32-bit array that it was given.")
            narrow[changed] = copy[changed]
        return result

    return call


def _widened(value: Any, kind: Any, copies: dict[int, tuple[Any, Any]]) -> Any:
    if hasattr(value, "_make"):
        return value._make(_widened(*pair, copies) for pair in zip(value, kind.types, strict=True))
    if (
        isinstance(value, np.ndarray)
        and value.dtype == np.int32
        and str(getattr(kind, "dtype", "")) == "int64"
    ):
        return copies.setdefault(id(value), (value, value.astype(np.int64, order="C")))[1]
    return value
