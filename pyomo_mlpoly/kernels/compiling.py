"""Turns a module's marked functions into machine code. Importing this loads Numba."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from pyomo_mlpoly.kernels import cache, intrinsics, machine_code, vectors
from pyomo_mlpoly.kernels.marks import ARRAYS, ROLE, kernels_of

_SCALARS = {"int": types.int64, "float": types.float64, "bool": types.boolean}
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}, "no_cfunc_wrapper": True}
_HELPER = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}


def compiled(module: str) -> bytes:
    """The module's machine code, packed. Each kernel that the cache lacks is compiled and goes there."""
    target, plain = machine_code.target(), vars(import_module(module))
    code, kernels, names = cache.read(module, target), kernels_of(module), dict(plain)
    with _jit_enabled():
        for name, item in plain.items():
            if hasattr(item, ROLE):
                own = {"nogil": True} if name in kernels else _HELPER
                names[name] = numba.njit(**_OPTIONS, **own)(FunctionType(item.__code__, names, name))
            elif isinstance(item, FunctionType) and item.__module__ == vectors.__name__:
                names[name] = getattr(intrinsics, item.__name__)
        for name in kernels:
            given = plain[name].__annotations__
            signature = tuple(_type(text, names) for key, text in given.items() if key != "return")
            if name not in code:
                names[name].compile(signature)
                code[name] = machine_code.saved(names[name].overloads[signature])
                cache.write(module, target, code)
    return cache.packed(module, target, code)


@contextmanager
def stopped_by(stop: threading.Event) -> Iterator[None]:
    """End this thread between two of Numba's passes, once ``stop`` is set."""
    thread = threading.current_thread()

    class Watch(event.Listener):
        def on_start(self, _: Any) -> None:
            if stop.is_set() and threading.current_thread() is thread:
                raise SystemExit

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Watch()):
        yield


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """``NUMBA_DISABLE_JIT`` is for the user's own functions. Kernels rely on machine integers."""
    with global_compiler_lock:
        before, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = before


def _type(annotation: Any, names: dict[str, Any]) -> Any:
    text = getattr(annotation, "__forward_arg__", annotation)
    if text in _SCALARS:
        return _SCALARS[text]
    if text in ARRAYS:
        entry, dimensions = ARRAYS[text]
        return types.Array(numba.from_dtype(np.dtype(entry)), dimensions, "C")
    fields = [_type(field, names) for field in names[text].__annotations__.values()]
    return types.BaseTuple.from_types(fields, names[text])
