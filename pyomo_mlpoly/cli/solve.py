"""``mlpoly solve``."""

from __future__ import annotations

import argparse
import json
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from pyomo.core import Var, minimize
from pyomo.opt import SolverFactory, SolverStatus

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.cli.activity import activity
from pyomo_mlpoly.cli.inputs import add_file, amount, load_model, naming
from pyomo_mlpoly.cli.solution_files import SUFFIXES, check_names, check_target, write_answer
from pyomo_mlpoly.core.control import Progress
from pyomo_mlpoly.modeling.components import CONTAINERS
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.reading import file_names
from pyomo_mlpoly.modeling.solve.log import gap, shown
from pyomo_mlpoly.modeling.solve.request import READING_GRACE
from pyomo_mlpoly.modeling.solve.results import CONDITIONS
from pyomo_mlpoly.modeling.transform.record import definition_of
from pyomo_mlpoly.solving.automatic import METHODS

_SOLVERS = {"mlpoly": "mlpoly"} | {name: f"mlpoly.{name}" for name in registry.NAMES}
_STATUSES = {condition: status for status, condition in CONDITIONS.items()}
_OPTIONS = ("time_limit", "threads", "rel_gap", "abs_gap", "method", "seed", "solutions")
_PROOFS = ("optimal", "infeasible", "unbounded")


class _OutOfTime(BaseException):
    """No handler of errors in a user's script may catch this."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    parser.add_argument(
        "--solver",
        type=lambda name: name.lower().removeprefix("mlpoly."),
        choices=_SOLVERS,
        default="mlpoly",
        help="mlpoly (the default) picks the method; the others run branch and cut on that solver",
    )
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=amount,
        default=math.inf,
        help="stop with the best solution and a bound, as Ctrl-C does (default: none)",
    )
    parser.add_argument(
        "--rel-gap", metavar="SHARE", type=amount, help="stop at this gap, such as 0.01 (default: 0, a proof)"
    )
    parser.add_argument("--abs-gap", metavar="AMOUNT", type=amount, help="stop at this absolute gap")
    parser.add_argument("--threads", metavar="N", type=int, help="the most threads, 0 for all (default: 1)")
    parser.add_argument(
        "--method", choices=METHODS, help="a method for the solver mlpoly to use (default: auto, its choice)"
    )
    parser.add_argument("--seed", metavar="N", type=int, help="selects the random choices (default: 0)")
    parser.add_argument(
        "--solutions", metavar="K", type=int, help="find the K best solutions, in order (default: 1)"
    )
    parser.add_argument(
        "--tee", action="store_true", help="log the method, best value, bound and gap to standard error"
    )
    parser.add_argument(
        "--json",
        action="store_true",
        help="print one object with status, objective, bound, seconds and values",
    )
    parser.add_argument(
        "--output", metavar="FILE", type=Path, help=f"also write the solution to this {SUFFIXES} file"
    )


def run(arguments: argparse.Namespace) -> int:
    started, output = time.monotonic(), arguments.output
    if output:
        check_target(output, arguments.file)
    solver = SolverFactory(_SOLVERS[arguments.solver])
    solver.available(exception_flag=True)
    solver._started = started
    options = {key: value for key in _OPTIONS if (value := getattr(arguments, key)) is not None}
    try:
        with activity(f"reading {arguments.file}", not arguments.tee) as show, redirect_stdout(sys.stderr):
            with _alarm(max(started + arguments.time_limit - time.monotonic(), READING_GRACE)):
                model = load_model(arguments.file)
            if output:
                check_names(output, (name for name, _ in _named_variables(model)))
            show("solving")
            solver._listener = lambda progress, sign: show(_progress_line(progress, sign))
            with naming(arguments.file):
                results = solver.solve(model, tee=arguments.tee, options=options)
        answer = _answer(model, results)
        if len(results.solution):
            answer["solutions"] = list(_solutions(model, results, answer["objective"]))
    except (KeyboardInterrupt, _OutOfTime) as stop:
        status = "time_limit" if isinstance(stop, _OutOfTime) else "interrupted"
        answer = {"status": status, "objective": None, "bound": None, "method": "", "values": {}}
    answer["seconds"] = round(time.monotonic() - started, 3)
    try:
        if output:
            _write(output, arguments.file, answer)
    finally:  # a full disk must not cost the answer
        print(json.dumps(answer) if arguments.json else _text(answer))
    return 130 if answer["status"] == "interrupted" else 0


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """End the reading of a file or the run of a script, neither of which looks at the clock."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and hasattr(signal, "setitimer") and seconds < 2**31):
        yield
        return

    def ring(*_: object) -> None:
        raise _OutOfTime

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def _progress_line(progress: Progress, sign: int) -> str:
    best, bound = shown(sign * progress.objective), shown(sign * progress.bound)
    return f"{progress.stage}: best {best}, bound {bound}, gap {gap(progress.bound, progress.objective)}"


def _answer(model: Any, results: Any) -> dict[str, Any]:
    ends = [
        end if math.isfinite(end) else None
        for end in (results.problem.lower_bound, results.problem.upper_bound)
    ]
    bound, objective = ends if results.problem.sense == minimize else reversed(ends)
    return {
        "status": _STATUSES[results.solver.termination_condition],
        "objective": objective,
        "bound": bound,
        "method": results.solver.algorithm,
        "values": {} if objective is None else {name: _value(x) for name, x in _named_variables(model)},
    }


def _solutions(model: Any, results: Any, best: float) -> Iterator[dict[str, Any]]:
    """The entries of the results, which are there if several solutions were asked for."""
    results.solver.status = SolverStatus.ok  # or Pyomo would warn of a solve that was stopped
    model.solutions.load_from(results, select=None)
    for place, solution in enumerate(results.solution):
        model.solutions.select(place)
        objective = next((entry["Value"] for entry in solution.objective.values()), best)
        yield {"objective": objective, "values": {name: _value(x) for name, x in _named_variables(model)}}


def _write(output: Path, source: Path, answer: dict[str, Any]) -> None:
    """JSON holds all the solutions. In the other formats, the second goes to NAME_2, and so on."""
    write_answer(output, source, answer)
    if output.suffix.lower() != ".json":
        for place, solution in enumerate(answer.get("solutions", [])[1:], 2):
            write_answer(
                output.with_stem(f"{output.stem}_{place}"), source, solution | {"status": "feasible"}
            )


def _named_variables(model: Any) -> Iterator[tuple[str, Any]]:
    names = file_names(model)
    variables = names or (
        item
        for item in model.component_data_objects(Var, descend_into=CONTAINERS)
        if definition_of(item) is None
    )
    return ((names.get(variable) or variable.name, variable) for variable in variables)


def _value(variable: Any) -> float:
    """A variable that is in no row gets its value nearest to 0."""
    if variable.value is not None:
        return variable.value
    lower, upper = bounds_of(variable)
    nearest = min(max(0, lower), upper)
    return int(math.copysign(math.ceil(abs(nearest)), nearest)) if variable.is_integer() else nearest


def _text(answer: dict[str, Any]) -> str:
    is_empty = answer["objective"] is None and answer["status"] not in (*_PROOFS, "no_solution")
    lines = [f"status     {answer['status'].replace('_', ' ')}{', no solution found' * is_empty}"]
    lines += [f"{key:<11}{shown(answer[key])}" for key in ("objective", "bound") if answer[key] is not None]
    if answer["objective"] is not None and answer["bound"] not in (None, answer["objective"]):
        lines.append(f"gap        {gap(*sorted((answer['bound'], answer['objective'])))}")
    lines += [f"{key:<11}{answer[key]}" for key in ("method", "seconds") if answer[key]]
    if answer["values"]:
        nonzero = {name: x for name, x in answer["values"].items() if x}
        lines.append(
            f"{len(nonzero):,} of {len(answer['values']):,} variables are not 0" + ":" * bool(nonzero)
        )
        lines += [f"  {name} = {shown(x)}" for name, x in nonzero.items()]
    for place, solution in enumerate(answer.get("solutions", [])[1:], 2):
        lines.append(
            f"solution {place}, with objective {shown(solution['objective'])}, differs from the best in:"
        )
        changes = (item for item in solution["values"].items() if item[1] != answer["values"][item[0]])
        lines += [f"  {name} = {shown(x)}" for name, x in changes]
    return "\n".join(lines)
