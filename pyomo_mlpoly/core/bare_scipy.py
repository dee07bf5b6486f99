"""Imports SciPy's top package, and none of its subpackages.

Pyomo answers the first import of ``scipy`` by importing ``scipy.stats`` too, which takes most of a second.
Only this one import goes past its hook. Pyomo still does the rest when it first uses SciPy itself.
"""

from __future__ import annotations

import sys
from contextlib import suppress
from importlib import import_module
from types import SimpleNamespace
from typing import Any

_HOOK = "pyomo.common.dependencies"


def import_bare_scipy() -> None:
    """Call this before Numba or any part of SciPy is imported."""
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
