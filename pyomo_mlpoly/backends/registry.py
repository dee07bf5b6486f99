"""The backends by name, and whether each is installed."""

from __future__ import annotations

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
NAMES = tuple(INSTALL)
WITH_CALLBACKS = ("glpk", "cbc", "scip")


def require(name: str) -> Search:
    """The backend's search. Raises an error with the install command if its library is missing."""
    if name not in NAMES:
        raise OptionError(f"Unknown solver {name!r}. Choose one of: {', '.join(NAMES)}.")
    try:
        return import_module(f"{__package__}.{name}").search
    except ImportError as error:
        raise MlpolyError(
            f"The solver {name} is not available: {error}. Install it with: {INSTALL[name]}"
        ) from error


def available(name: str) -> bool:
    try:
        require(name)
    except MlpolyError:
        return False
    return True
