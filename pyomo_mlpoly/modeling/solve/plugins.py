"""The solvers that are registered with Pyomo, with the arguments and attributes of its stock solvers.

What does the work is imported on first use, so that registering does not load NumPy.
"""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any, ClassVar

from pyomo.common.collections import Bunch
from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.opt import SolverFactory, SolverResults, check_optimal_termination

from pyomo_mlpoly.core.imports import importing
from pyomo_mlpoly.errors import MlpolyError, OptionError
from pyomo_mlpoly.modeling.solve import new_interface
from pyomo_mlpoly.modeling.solve.interrupts import import_in_factory
from pyomo_mlpoly.modeling.solve.settings import AUTOMATIC, BRANCH_AND_CUT, settings
from pyomo_mlpoly.modeling.solve.spellings import as_mapping, is_option

# Scripts pass these to other solvers. No file is written here, and the user's values are always tried.
_WITHOUT_EFFECT = re.compile(
    "executable|solver_io|validate|manage_env|warm_?start|warmstart_file|warmstart_discrete_vars|keepfiles"
    "|solnfile|working_dir|symbolic_solver_labels|labeler|file_determinism|io_options|writer_config|timer"
    "|skip_trivial_constraints|output_fixed_variable_bounds|row_order|column_order|report_timing|suffixes"
    "|save_results|select|use_signal_handling|priorities|priorities_file|log_level"
)
_OPTION_SETS = ("solver_options", "options", "options_string")
_SWITCHES = {
    "tee": "tee",
    "stream_solver": "tee",
    "logfile": "logfile",
    "load_solutions": "load_solutions",
    "load_solution": "load_solutions",
    "raise_exception_on_nonoptimal_result": "insists",
}
_NAMED_SETS = tuple(f"{name}_options" for name in ("glpk", "cbc", "highs", "gurobi", "cplex", "scip"))


class _Solver:
    """Solves a model with products of binaries, transformed or not, and changes only its values.

    What is set on ``options`` or ``config`` holds for every solve, and an argument for that one.
    """

    name: ClassVar[str]
    BACKEND: ClassVar[str | None] = None
    OPTIONS: ClassVar[ConfigDict] = BRANCH_AND_CUT

    def __init__(self, options: Any = None, **arguments: Any) -> None:
        # Pyomo's factory swallows an error from here, so solve() is what checks the arguments.
        self.options: Any = Bunch()
        self.config = Bunch(solver_options={})
        self.update_config = Bunch()
        self._arguments = arguments
        if isinstance(options, Mapping):
            self.set_options(options)
        else:
            self._arguments["options"] = options
        vars(self).update({name: {} for name in _NAMED_SETS})
        self._values: list[tuple[Any, float]] | None = None
        self._listener: Any = None
        self._started: float | None = None  # the command's clock runs while it reads the file
        import_in_factory("pyomo_mlpoly.modeling.solve.results")  # now, so that no time limit pays for it

    def __init_subclass__(cls) -> None:
        if "name" in cls.__dict__:
            SolverFactory.register(cls.name, doc=cls.__doc__)(cls)
            new_interface.register(cls)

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

    def is_persistent(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        from importlib import metadata

        return tuple(int(part) for part in metadata.version("pyomo-mlpoly").split(".") if part.isdigit())

    def set_executable(self, name: Any = None, validate: bool = True) -> None:
        """The solvers are libraries, so an executable has no effect."""

    def set_instance(self, model: Any) -> None:
        """Each solve reads the model afresh, so this has no effect."""

    def set_options(self, options: Any) -> None:
        """Add to ``options``, from a mapping or from text such as ``"threads=2 seed=1"``."""
        for key, value in as_mapping(self.name, options).items():
            if value is not None:
                self.options[str(key)] = value

    def config_block(self, init: bool = False) -> ConfigDict:
        """The arguments of the command ``pyomo solve``."""
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]

    def solve(self, model: Any, **arguments: Any) -> SolverResults:
        """Takes ``timelimit``, ``tee``, ``logfile``, ``load_solutions`` and ``options``.

        Every outcome is a termination condition, not an exception: check it before using values.
        """
        with importing("pyomo_mlpoly.modeling.solve.outcome"):
            from pyomo_mlpoly.modeling.solve.outcome import Outcome, solve
        from pyomo_mlpoly.modeling.solve.request import Request
        from pyomo_mlpoly.modeling.solve.results import solver_results

        started, self._values = self._started or time.monotonic(), None
        standing = [{"options": getattr(self, name)} for name in (*_NAMED_SETS, "options")]
        layers = [self._arguments, self.config, *standing, arguments]
        switches = {
            _SWITCHES[key]: value
            for layer in layers
            for key, value in layer.items()
            if key in _SWITCHES and value is not None
        }
        config = settings(self.name, self.OPTIONS, [pair for layer in layers for pair in self._pairs(layer)])
        loading = switches.get("load_solutions", True)

        def report(answer: Outcome) -> SolverResults:
            self._values = answer.values
            return solver_results(self.name, model, answer, loading)

        with ExitStack() as files:
            streams = _streams(switches.get("tee"), switches.get("logfile"), files)
            results = solve(model, Request(self.BACKEND, config, started, streams, self._listener), report)
        if switches.get("insists") and not check_optimal_termination(results):
            raise NoOptimalSolutionError
        return results

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        """Give the variables, or only these, their values in the last solution."""
        from pyomo_mlpoly.modeling.solve.values import load

        if self._values is None:
            raise MlpolyError(f"{self.name} has no solution to load. Check the termination condition first.")
        load(new_interface.chosen(self._values, vars_to_load), is_whole=vars_to_load is None)

    def _pairs(self, arguments: Mapping[str, Any]) -> Iterator[tuple[Any, Any]]:
        """The options among the arguments. One that is given as a keyword comes last, and so counts."""
        for key in _OPTION_SETS:
            yield from as_mapping(self.name, arguments.get(key)).items()
        for key, value in arguments.items():
            if is_option(key):
                yield from [(key, value)] * (value is not None)
            elif not (_WITHOUT_EFFECT.fullmatch(key) or key in _SWITCHES or key in _OPTION_SETS):
                raise OptionError(
                    f"{self.name} takes no argument '{key}'. It takes timelimit, tee, logfile, "
                    f"load_solutions, and options with the keys {', '.join(self.OPTIONS)}."
                )


def _streams(tee: Any, logfile: Any, files: ExitStack) -> list[Any]:
    streams = [tee if hasattr(tee, "write") else sys.stdout] if tee else []
    try:
        if logfile:
            streams.append(files.enter_context(open(os.fspath(logfile), "w", encoding="utf-8")))  # noqa: SIM115
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", error)
        raise OptionError(f"The logfile {logfile} cannot be written: {cause}.") from None
    return streams


class Automatic(_Solver):
    """Solves models with products of binaries, by methods that it chooses from their structure."""

    name = "mlpoly"
    OPTIONS = AUTOMATIC


class Highs(_Solver):
    """A cutting loop on the LP and then one MIP solve, on HiGHS, for products of binaries."""

    name = "mlpoly.highs"
    BACKEND = "highs"


class Glpk(_Solver):
    """GLPK with lazy cuts in its tree, for products of binaries."""

    name = "mlpoly.glpk"
    BACKEND = "glpk"


class Cbc(_Solver):
    """CBC with lazy cuts in its tree, for products of binaries."""

    name = "mlpoly.cbc"
    BACKEND = "cbc"


class Scip(_Solver):
    """SCIP with cuts for products of binaries in its tree. It also takes terms that stay nonlinear."""

    name = "mlpoly.scip"
    BACKEND = "scip"
