"""Finding a solver's shared library, in a Python wheel or else on the system."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HOMEBREW_AND_MACPORTS = ("/opt/homebrew/lib", "/usr/local/lib", "/opt/local/lib")


class MissingLibrary(ImportError):
    """No file has the solver's C functions. ``installed`` says whether its Python package is there."""

    def __init__(self, package: str, system_name: str) -> None:
        self.installed = find_spec(package) is not None
        super().__init__(
            f"the installed {package} does not export the C functions that are needed, "
            f"and the system has no usable lib{system_name}"
            if self.installed
            else f"neither the package {package} nor the system has a usable lib{system_name}"
        )


def load_library(
    package: str, patterns: Sequence[str], system_name: str, usable: Callable[[ctypes.CDLL], bool]
) -> ctypes.CDLL:
    """The first usable library: a file that ``patterns`` match from the package's folder, or the system's.

    The package itself is not imported.
    """
    if (
        library := first_usable(chain(in_package(package, patterns), _on_system(system_name)), usable)
    ) is None:
        raise MissingLibrary(package, system_name)
    return library


def first_usable(paths: Iterable[str], usable: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL | None:
    for path in paths:
        with suppress(OSError, AttributeError):  # it does not load, or lacks a function
            if usable(library := ctypes.CDLL(path)):
                return library
    return None


def declare(library: ctypes.CDLL, name: str, result: Any, *arguments: Any, slow: bool = False) -> Any:
    """A typed function of the library. Only a slow one releases the GIL, which is costly to regain."""
    return (ctypes.CFUNCTYPE if slow else ctypes.PYFUNCTYPE)(result, *arguments)((name, library))


def address(array: NDArray[Any]) -> int:
    """Where a contiguous array starts. The caller keeps the array alive."""
    return array.ctypes.data


def read_doubles(start: int, count: int) -> NDArray[np.float64]:
    return np.frombuffer(ctypes.string_at(start, 8 * count)).copy()


def in_package(package: str, patterns: Sequence[str]) -> Iterator[str]:
    spec = find_spec(package)
    if spec is not None and spec.origin is not None:
        for pattern in patterns:
            yield from map(str, sorted(Path(spec.origin).parent.glob(pattern)))


def _on_system(name: str) -> Iterator[str]:
    """What ``find_library`` finds, and then what it misses: conda's, Homebrew's, and names with a version."""
    from ctypes.util import find_library  # slow to import and to call

    if path := find_library(name):
        yield path
    folders, pattern = [Path(sys.prefix, "lib")], f"lib{name}.so*"
    if sys.platform == "win32":
        folders, pattern = (
            [Path(sys.prefix, "Library", "bin"), *map(Path, os.get_exec_path())],
            f"{name}*.dll",
        )
    elif sys.platform == "darwin":
        folders, pattern = [*folders, *map(Path, _HOMEBREW_AND_MACPORTS)], f"lib{name}*.dylib"
    for folder in filter(Path.is_absolute, folders):
        with suppress(OSError):
            yield from map(str, sorted(folder.glob(pattern)))
