"""The solvers that are registered with Pyomo, and their options.

What does the work is imported on first use, so that registering does not load NumPy.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from importlib import import_module
from typing import Any, ClassVar

from pyomo.common.collections import Bunch
from pyomo.common.config import ConfigDict
from pyomo.opt import SolverFactory, SolverResults

from pyomo_mlpoly.defaults import MAX_TERMS, MEMORY
from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.modeling.options import at_least, configured, declare, non_negative, one_of

# Scripts pass these to any solver. No file is written here, and the user's values are always tried.
_WITHOUT_EFFECT = ("warmstart", "keepfiles", "symbolic_solver_labels", "report_timing", "solver_io")


def _executor(given: Any) -> Executor:
    if not isinstance(given, Executor):
        hint = " Pass client.get_executor()." if hasattr(given, "get_executor") else ""
        raise ValueError(f"expected a concurrent.futures.Executor, not a {type(given).__name__}.{hint}")
    return given


class _Solver:
    """Solves a model with products of binaries, transformed or not, and changes only its values.

    Options that are set on ``options`` hold for every solve, and those given to ``solve`` for that one.
    """

    name: ClassVar[str]
    BACKEND: ClassVar[str | None] = None
    OPTIONS = declare(
        ConfigDict(),
        time_limit=(math.inf, non_negative, "Seconds, the reading of the model included."),
        threads=(1, at_least(1), "The most threads."),
        rel_gap=(0.0, non_negative, "Stop once the bound is within this share of the best value."),
        seed=(0, at_least(0), "Selects the random choices. The same seed gives the same run."),
        max_terms=(MAX_TERMS, at_least(1), "The most terms that multiplying out may give."),
    )

    def __init__(self, options: Mapping[str, Any] | None = None, **arguments: Any) -> None:
        # Pyomo's factory swallows an error from here, so solve() is what checks the arguments.
        self.options = Bunch(**(options or {}))
        self._arguments = arguments
        self._listener: Any = None
        self._started: float | None = None  # the command's clock runs while it reads the file
        import_module("pyomo_mlpoly.modeling.solve.request")  # now, so that no time limit pays for it

    def __init_subclass__(cls) -> None:
        if "name" in cls.__dict__:
            SolverFactory.register(cls.name, doc=cls.__doc__)(cls)

    def __enter__(self) -> _Solver:
        return self

    def __exit__(self, *exception: object) -> None:
        """Nothing is held between solves."""

    def available(self, exception_flag: bool = False) -> bool:
        """Whether the solver's library loads. With ``exception_flag``, a missing one is an error."""
        from pyomo_mlpoly.backends import registry

        backend = self.BACKEND or "highs"
        if exception_flag:
            registry.require(backend)
        return registry.available(backend)

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        from importlib import metadata

        return tuple(int(part) for part in metadata.version("pyomo-mlpoly").split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        timelimit: float | None = None,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> SolverResults:
        """Every outcome is a termination condition, not an exception: check it before using values."""
        from pyomo_mlpoly.modeling.solve.request import Request, solve

        started = self._started or time.monotonic()
        config = self._configured(timelimit, options, {**self._arguments, **arguments})
        return solve(
            model, Request(self.name, self.BACKEND, config, started, tee, load_solutions, self._listener)
        )

    def _configured(self, timelimit: Any, options: Any, arguments: Mapping[str, Any]) -> ConfigDict:
        for key in arguments:
            if key not in _WITHOUT_EFFECT:
                raise OptionError(
                    f"{self.name} takes no argument '{key}'. It takes timelimit, tee, load_solutions, "
                    f"and options with the keys {', '.join(self.OPTIONS)}."
                )
        if not isinstance(options, Mapping | None):
            raise OptionError(f"The options of {self.name} must be a dictionary, not {options!r}.")
        limit = {} if timelimit is None else {"time_limit": timelimit}
        return configured(self.OPTIONS, self.name, {**self.options, **(options or {}), **limit})


class Automatic(_Solver):
    """Solves models with products of binaries, by methods that it chooses from their structure."""

    name = "mlpoly"
    OPTIONS = declare(
        _Solver.OPTIONS,
        method=("auto", str, "A method to use in place of the solver's choice."),
        memory_limit=(MEMORY, at_least(1 << 20), "Bytes for the tables of elimination and search."),
        executor=(None, _executor, "Runs the jobs of a search, in place of threads."),
    )


class _BranchAndCut(_Solver):
    OPTIONS = declare(_Solver.OPTIONS, cuts=(True, one_of(True, False), "Whether cuts are separated."))


class Highs(_BranchAndCut):
    """A cutting loop on the LP and then one MIP solve, on HiGHS, for products of binaries."""

    name = "mlpoly.highs"
    BACKEND = "highs"


class Glpk(_BranchAndCut):
    """GLPK with lazy cuts in its tree, for products of binaries."""

    name = "mlpoly.glpk"
    BACKEND = "glpk"


class Cbc(_BranchAndCut):
    """CBC with lazy cuts in its tree, for products of binaries."""

    name = "mlpoly.cbc"
    BACKEND = "cbc"
