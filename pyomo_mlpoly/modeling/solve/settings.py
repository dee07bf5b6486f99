"""The options of the solvers."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from numbers import Real
from typing import Any

from pyomo.common.config import ConfigDict

from pyomo_mlpoly.defaults import MAX_TERMS, MEMORY
from pyomo_mlpoly.errors import MlpolyWarning
from pyomo_mlpoly.modeling.options import at_least, configured, declare, non_negative, one_of
from pyomo_mlpoly.modeling.solve.spellings import Foreign, translated

_NO_LIMIT = 1e9  # seconds; solvers write "none" as 1e20 or 1e75, which no timer takes
_NO_VALUE = 1e20  # from here on, a solver's cutoff or target means that there is none


def _seconds(given: Any) -> float:
    seconds = non_negative(given)
    return seconds if seconds < _NO_LIMIT else math.inf


def _threads(given: Any) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return at_least(0)(given) or cores or 1


def _limit(given: Any) -> float:
    """Solvers write "none" as -1, or as their largest number."""
    is_none = isinstance(given, Real) and (given == -1 or float(given) >= _NO_LIMIT)
    return math.inf if is_none else at_least(0)(given)


def _value(given: Any) -> float | None:
    if isinstance(given, bool) or not isinstance(given, Real) or math.isnan(given):
        raise ValueError(f"expected a value of the objective, not {given!r}.")
    if abs(float(given)) >= _NO_VALUE:
        return None
    return given if isinstance(given, Foreign) else float(given)


def _function(given: Any) -> Callable[[Any], object]:
    if not callable(given):
        raise ValueError(f"expected a function of one argument, not {given!r}.")
    return given


def _executor(given: Any) -> Executor:
    if not isinstance(given, Executor):
        hint = " Pass client.get_executor()." if hasattr(given, "get_executor") else ""
        raise ValueError(f"expected a concurrent.futures.Executor, not a {type(given).__name__}.{hint}")
    return given


_COMMON = declare(
    ConfigDict(),
    time_limit=(math.inf, _seconds, "Seconds, the reading of the model included."),
    threads=(1, _threads, "The most threads, or 0 for one on each core."),
    rel_gap=(0.0, non_negative, "Stop once the bound is within this share of the best value."),
    abs_gap=(0.0, non_negative, "Stop once the bound is within this distance of the best value."),
    seed=(0, at_least(0), "Selects the random choices. The same seed gives the same run."),
    max_terms=(MAX_TERMS, at_least(1), "The most terms that multiplying out may give."),
    solutions=(1, at_least(1), "How many of the best solutions are wanted."),
    callback=(None, _function, "Is called at each better solution and each second. True stops the solve."),
    target=(None, _value, "Stop at a solution that is at least this good."),
    cutoff=(None, _value, "Look only for solutions that are better than this."),
    node_limit=(math.inf, _limit, "Stop after about so many nodes."),
    solution_limit=(math.inf, _limit, "Stop after so many ever better solutions."),
)
AUTOMATIC = declare(
    _COMMON,
    method=("auto", str, "A method to use in place of the solver's choice."),
    memory_limit=(MEMORY, at_least(1 << 20), "Bytes for the tables that the methods build."),
    executor=(None, _executor, "Runs the jobs of a search, in place of threads."),
)
BRANCH_AND_CUT = declare(_COMMON, cuts=(True, one_of(True, False), "Whether cuts are separated."))


def settings(owner: str, declared: ConfigDict, given: Iterable[tuple[Any, Any]]) -> ConfigDict:
    """The declared options with the given values, in any solver's spelling. The last one counts."""
    own, ignored = translated(owner, list(declared), given)
    config = configured(declared, owner, own)
    if ignored:
        warnings.warn(
            f"{owner} ignores these options, which it takes for another solver's: {', '.join(ignored)}. "
            f"Its own are: {', '.join(declared)}.",
            MlpolyWarning,
            stacklevel=3,
        )
    return config
