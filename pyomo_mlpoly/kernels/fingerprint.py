"""A hash of all in this package that a module's machine code depends on.

It is taken from byte code and from the values of constants. So it needs no source files, and is the same
wherever the package lies, whatever its files' dates, and whatever else those files hold.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pyomo_mlpoly.kernels.marks import ROLE

_TOOLS = ("compiling", "intrinsics", "machine_code", "marks")


@cache
def fingerprint(module: str) -> str:
    names = vars(import_module(module))
    used = set()
    for name, item in names.items():
        if hasattr(item, ROLE):
            used |= {name, *_names_in(item.__code__), *item.__annotations__.values()}
        elif isinstance(item, type) and issubclass(item, tuple):  # an argument, or a field of one
            used.add(name)
    return digest([_tools(), [(name, _content(names[name])) for name in sorted(used & names.keys())]])


def digest(content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:16]


@cache
def _tools() -> str:
    specs: list[Any] = [find_spec(f"{__package__}.{name}") for name in _TOOLS]
    return digest([sys.implementation.cache_tag, [_content(one.loader.get_code(one.name)) for one in specs]])


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _content(item: Any) -> object:
    """The item as plain data, without paths, line numbers and addresses."""
    if isinstance(item, CodeType):
        return item.co_code, item.co_names, item.co_varnames, _content(item.co_consts)
    if isinstance(item, FunctionType):
        return item.__module__, getattr(item, ROLE, None), item.__annotations__, _content(item.__code__)
    if isinstance(item, type):
        return item.__module__, item.__name__, getattr(item, "__annotations__", None)
    if isinstance(item, ModuleType):
        return item.__name__
    if isinstance(item, np.ndarray):
        return item.dtype.str, item.shape, item.tobytes()
    if isinstance(item, frozenset):
        return sorted(map(repr, item))
    return [_content(part) for part in item] if isinstance(item, tuple) else repr(item)
