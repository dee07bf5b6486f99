"""The methods. Nothing else in this package names one. Among equals, the earlier gets the first turn."""

from __future__ import annotations

from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.methods.backtracking import Backtracking
from pyomo_mlpoly.methods.bounded_search.method import BoundedSearch
from pyomo_mlpoly.methods.branch_and_cut.method import BranchAndCut, OtherTree
from pyomo_mlpoly.methods.cycles.method import Cycles
from pyomo_mlpoly.methods.dolls.method import Dolls
from pyomo_mlpoly.methods.elimination.method import Elimination
from pyomo_mlpoly.methods.lagrangian.method import Lagrangian
from pyomo_mlpoly.methods.local_search.method import LocalSearch
from pyomo_mlpoly.methods.message_passing.method import MessagePassing
from pyomo_mlpoly.methods.protocol import Method
from pyomo_mlpoly.methods.semidefinite.basic import BasicBound
from pyomo_mlpoly.methods.semidefinite.method import Semidefinite

REGISTRY: list[type[Method]] = [
    Backtracking,
    MessagePassing,
    Cycles,
    Semidefinite,
    Elimination,
    Dolls,
    Lagrangian,
    BoundedSearch,
    BranchAndCut,
    OtherTree,
    LocalSearch,
    BasicBound,
]


def options() -> tuple[str, ...]:
    """The values of the option ``method``."""
    return ("auto", *dict.fromkeys(kind.OPTION for kind in REGISTRY if kind.OPTION))


def chosen(option: str) -> list[type[Method]]:
    if option not in options():
        raise OptionError(f"Unknown method {option!r}: choose one of {', '.join(options())}.")
    return [kind for kind in REGISTRY if option in ("auto", kind.OPTION)]
