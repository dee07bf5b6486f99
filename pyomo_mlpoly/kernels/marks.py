"""How a module says which of its functions are compiled, and for which types.

A kernel's annotations are its signature: ``int``, ``float``, ``bool``, a name in ``ARRAYS``, or a
``NamedTuple`` of those in the same module. Arrays are contiguous and writable. Sums may be reordered.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

Bytes = NDArray[np.int8]
Octets = NDArray[np.uint8]
Indices = NDArray[np.int32]
Singles = NDArray[np.float32]
Matrix = NDArray[np.float64]
IntMatrix = NDArray[np.int64]
ByteMatrix = NDArray[np.int8]
ShortMatrix = NDArray[np.int16]
IndexMatrix = NDArray[np.int32]
SingleMatrix = NDArray[np.float32]

ARRAYS = {
    "Bools": ("bool", 1),
    "Bytes": ("int8", 1),
    "Octets": ("uint8", 1),
    "Indices": ("int32", 1),
    "Ints": ("int64", 1),
    "Singles": ("float32", 1),
    "Floats": ("float64", 1),
    "ByteMatrix": ("int8", 2),
    "ShortMatrix": ("int16", 2),
    "IndexMatrix": ("int32", 2),
    "IntMatrix": ("int64", 2),
    "SingleMatrix": ("float32", 2),
    "Matrix": ("float64", 2),
}
ROLE = "kernel_role"
WIDTH = 24
"""The entries of a vector in ``vectors.py``. Sixteen make the semidefinite bound twice as slow."""


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL, and must return within some milliseconds."""
    setattr(function, ROLE, "kernel")
    return function


def helper(function: Function) -> Function:
    """A function that only kernels call. It may not allocate an array, which spares it all counting."""
    setattr(function, ROLE, "helper")
    return function


def kernels_of(module: str) -> list[str]:
    return [name for name, item in vars(import_module(module)).items() if getattr(item, ROLE, "") == "kernel"]
