"""Keeps short the imports that the first solve in a process waits for."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import SimpleNamespace
from typing import Any

_HOOK = "pyomo.common.dependencies"


def import_bare_scipy() -> None:
    """Import SciPy's top package and no more. Call this before Numba or any part of SciPy is imported.

    Pyomo answers the first import of ``scipy`` by importing ``scipy.stats`` too, which takes most of a
    second. Only this one import goes past its hook. Pyomo still does the rest when it first uses SciPy.
    """
    others = [finder for finder in sys.meta_path if type(finder).__module__ != _HOOK]
    if "scipy" in sys.modules or len(others) == len(sys.meta_path):
        return

    def find_spec(name: str, *where: Any) -> Any:
        specs = (finder.find_spec(name, *where) for finder in others if hasattr(finder, "find_spec"))
        return next(filter(None, specs), None) if name == "scipy" else None

    sys.meta_path.insert(0, shortcut := SimpleNamespace(find_spec=find_spec))
    try:
        with suppress(ImportError):  # whoever needs SciPy will report that
            import_module("scipy")
    finally:
        sys.meta_path.remove(shortcut)


@contextmanager
def importing(module: str) -> Iterator[None]:
    """Pause the garbage collector for a first import, whose many objects would send it through the model."""
    if module in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
        if not gc.get_freeze_count():  # together these two only mark all objects as old
            gc.freeze()
            gc.unfreeze()
    finally:
        gc.enable()
