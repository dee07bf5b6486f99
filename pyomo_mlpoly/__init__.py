"""Exact, tight linearization of products of binary variables in Pyomo.

Importing this package registers the ``mlpoly`` transformations and solvers with Pyomo. The names
in ``__all__``, ``Sampler`` and the module ``generators`` are public. Every other submodule is private,
and may change in any release.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.modeling import transformations as _transformations  # noqa: F401
from pyomo_mlpoly.modeling.solve import plugins as _solvers  # noqa: F401

if _TYPE_CHECKING:
    from pyomo_mlpoly.modeling.inspect.comparison import bound, compare
    from pyomo_mlpoly.modeling.inspect.infeasibility import why_infeasible
    from pyomo_mlpoly.modeling.inspect.reporting import products, report
    from pyomo_mlpoly.modeling.inspect.structure import hypergraph
    from pyomo_mlpoly.modeling.reading import read
    from pyomo_mlpoly.modeling.sampler import Sampler as Sampler

__all__ = [
    "MlpolyError",
    "MlpolyWarning",
    "bound",
    "compare",
    "hypergraph",
    "products",
    "read",
    "report",
    "why_infeasible",
]

# These are imported on first use, which keeps NumPy out of the import of the package.
_MODULES = {
    "Sampler": "sampler",  # it needs dimod, so it is not in __all__
    "bound": "inspect.comparison",
    "compare": "inspect.comparison",
    "hypergraph": "inspect.structure",
    "products": "inspect.reporting",
    "read": "reading",
    "report": "inspect.reporting",
    "why_infeasible": "inspect.infeasibility",
}


def __getattr__(name: str) -> object:
    if name == "generators":
        return _import_module(f"{__name__}.generators")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.modeling.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "generators"]
