"""The methods, and which of them an option names. Among equals, the earlier gets the first turn."""

from __future__ import annotations

import re

from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.methods.backtracking import Backtracking
from pyomo_mlpoly.methods.bounded_search.method import BoundedSearch, FirstRound
from pyomo_mlpoly.methods.branch_and_cut.long_products import LongProductTree
from pyomo_mlpoly.methods.branch_and_cut.method import BranchAndCut, OtherTree
from pyomo_mlpoly.methods.convex.method import Convex
from pyomo_mlpoly.methods.cycles.method import Cycles
from pyomo_mlpoly.methods.dinkelbach import Dinkelbach
from pyomo_mlpoly.methods.dolls.method import Dolls
from pyomo_mlpoly.methods.elimination.method import Elimination
from pyomo_mlpoly.methods.integers.method import IntegerSearch
from pyomo_mlpoly.methods.lagrangian.method import Lagrangian
from pyomo_mlpoly.methods.local_search.linear_steps import LinearSteps
from pyomo_mlpoly.methods.local_search.method import LocalSearch
from pyomo_mlpoly.methods.local_search.rounding import Rounding
from pyomo_mlpoly.methods.message_passing.method import MessagePassing
from pyomo_mlpoly.methods.neighbourhoods.method import Neighbourhoods
from pyomo_mlpoly.methods.rlt.method import LiftedBound, PairTables
from pyomo_mlpoly.methods.semidefinite.basic import BasicBound
from pyomo_mlpoly.methods.semidefinite.dense import Dense
from pyomo_mlpoly.methods.semidefinite.method import Semidefinite
from pyomo_mlpoly.methods.weighted_rows.method import WeightedRows
from pyomo_mlpoly.search.protocol import Method, Task

REGISTRY: list[type[Method]] = [
    Dense,
    Backtracking,
    Dinkelbach,
    MessagePassing,
    Cycles,
    Semidefinite,
    FirstRound,
    Elimination,
    Dolls,
    PairTables,
    LiftedBound,
    Lagrangian,
    Convex,
    BoundedSearch,
    BranchAndCut,
    LongProductTree,
    OtherTree,
    Rounding,
    LocalSearch,
    WeightedRows,
    Neighbourhoods,
    LinearSteps,
    BasicBound,
    IntegerSearch,
]


def options() -> tuple[str, ...]:
    """The values of the option ``method``."""
    return ("auto", *dict.fromkeys(kind.OPTION for kind in REGISTRY if kind.OPTION))


def chosen(option: str) -> list[type[Method]]:
    """For the campaign, one method can be named by its class, as in ``_message_passing``."""
    if private := [k for k in REGISTRY if option == re.sub("([A-Z])", r"_\1", k.__name__).lower()]:
        return private
    if option not in options():
        raise OptionError(f"Unknown method {option!r}: choose one of {', '.join(options())}.")
    return [kind for kind in REGISTRY if option in ("auto", kind.OPTION)]


def takers(kinds: list[type[Method]], task: Task) -> list[Method]:
    return [kind(task) for kind in kinds if not kind.refusal(task)]


def refusal(kinds: list[type[Method]], task: Task) -> str:
    """Why none of these methods takes the task."""
    name = kinds[0].OPTION or kinds[0].NAME
    return f"The method '{name}' does not take this model: {kinds[0].refusal(task)}. Use the method 'auto'."
