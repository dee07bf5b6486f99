"""The backends by name, and whether each is installed."""

from __future__ import annotations

import sys
from importlib import import_module

from pyomo_mlpoly.backends.protocol import Search
from pyomo_mlpoly.errors import MlpolyError, OptionError

# Each name is a module of this package with a function ``search``. Importing it loads the solver.
INSTALL = {
    "highs": "pip install highspy",
    "glpk": "pip install swiglpk",
    "cbc": "pip install cylp",
    "scip": "pip install pyscipopt",
}
_CONDA = {"glpk": "glpk", "cbc": "coin-or-cbc=2.10"}
_OTHERS = "The solvers 'mlpoly' and 'mlpoly.highs' work without it."
NAMES = tuple(INSTALL)
WITH_CALLBACKS = ("glpk", "cbc", "scip")


def require(name: str) -> Search:
    """The backend's search. Raises an error with the install command if its library is missing."""
    if name not in NAMES:
        raise OptionError(f"Unknown solver {name!r}. Choose one of: {', '.join(NAMES)}.")
    try:
        return import_module(f"{__package__}.{name}").search
    except ImportError as error:
        raise MlpolyError(f"The solver {name} is not available: {error}. {_remedy(name, error)}") from error


def _remedy(name: str, error: ImportError) -> str:
    """Installing a wheel is no remedy where it is installed already, or has no C functions to offer."""
    on_windows = sys.platform == "win32"
    if name == "cbc" and on_windows:
        return f"It cannot be used on Windows. {_OTHERS}"
    if name in _CONDA and (on_windows or getattr(error, "installed", False)):
        or_else = ", or put the folder of glpk_5_0.dll or glpk_4_65.dll on the PATH" if on_windows else ""
        return f"Install the library with 'conda install -c conda-forge {_CONDA[name]}'{or_else}. {_OTHERS}"
    return f"Install it with: {INSTALL[name]}"


def available(name: str) -> bool:
    try:
        require(name)
    except MlpolyError:
        return False
    return True
