"""The options of the solvers."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from pyomo.common.config import ConfigDict

from pyomo_mlpoly.defaults import MAX_TERMS, MEMORY
from pyomo_mlpoly.errors import MlpolyWarning
from pyomo_mlpoly.modeling.options import at_least, configured, declare, non_negative, one_of
from pyomo_mlpoly.modeling.solve.spellings import translated

_NO_LIMIT = 1e9  # seconds; solvers write "none" as 1e20 or 1e75, which no timer takes


def _seconds(given: Any) -> float:
    seconds = non_negative(given)
    return seconds if seconds < _NO_LIMIT else math.inf


def _threads(given: Any) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return at_least(0)(given) or cores or 1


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
