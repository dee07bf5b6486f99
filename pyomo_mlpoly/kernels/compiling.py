"""Turns a module's marked functions into compiled ones. Importing this loads Numba."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba import types

from pyomo_mlpoly.kernels.marks import ARRAYS, ROLE

_SCALARS = {"int": types.int64, "float": types.float64, "bool": types.boolean}
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}, "no_cfunc_wrapper": True}
_HELPER = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}


def compiled(module: str, folder: Path | None) -> SimpleNamespace:
    """The module's names, with each kernel read from the cache in ``folder``, or compiled into it.

    The module itself keeps its plain functions.
    """
    names = dict(vars(import_module(module)))
    marked = {name: item for name, item in names.items() if hasattr(item, ROLE)}
    kernels = [name for name, function in marked.items() if getattr(function, ROLE) == "kernel"]
    for name, function in marked.items():
        twin = FunctionType(function.__code__, names, name)
        own = {"nogil": True} if name in kernels else _HELPER
        names[name] = numba.njit(**_OPTIONS, **own)(twin)
    for name in kernels:
        if folder is not None:
            _cache_in(folder, names[name])
        given = marked[name].__annotations__
        names[name].compile(tuple(_type(text, names) for key, text in given.items() if key != "return"))
        names[name].disable_compile()
    return SimpleNamespace(**names)


def _cache_in(folder: Path, dispatcher: Any) -> None:
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = before


def _type(annotation: Any, names: dict[str, Any]) -> Any:
    text = getattr(annotation, "__forward_arg__", annotation)
    if text in _SCALARS:
        return _SCALARS[text]
    if text in ARRAYS:
        entry, dimensions = ARRAYS[text]
        return types.Array(numba.from_dtype(np.dtype(entry)), dimensions, "C")
    fields = [_type(field, names) for field in names[text].__annotations__.values()]
    return types.BaseTuple.from_types(fields, names[text])
