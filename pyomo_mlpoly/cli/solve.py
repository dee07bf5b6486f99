"""``mlpoly solve``."""

from __future__ import annotations

import argparse
import json
import math
import sys
import time
from contextlib import redirect_stdout
from typing import Any

from pyomo.core import Var, minimize
from pyomo.opt import SolverFactory

from pyomo_mlpoly.cli.activity import activity
from pyomo_mlpoly.cli.inputs import add_file, amount, load_model, naming
from pyomo_mlpoly.core.control import Progress
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.reading import file_names
from pyomo_mlpoly.modeling.solve.log import gap, shown
from pyomo_mlpoly.modeling.solve.results import CONDITIONS
from pyomo_mlpoly.modeling.transform.record import definition_of
from pyomo_mlpoly.solving.automatic import METHODS

_SOLVERS = {"mlpoly": "mlpoly", "highs": "mlpoly.highs", "glpk": "mlpoly.glpk", "cbc": "mlpoly.cbc"}
_STATUSES = {condition: status.value for status, condition in CONDITIONS.items()}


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
    parser.add_argument("--threads", metavar="N", type=int, help="the most threads (default: 1)")
    parser.add_argument(
        "--method", choices=METHODS, help="a method for the solver mlpoly to use (default: auto, its choice)"
    )
    parser.add_argument("--seed", metavar="N", type=int, help="selects the random choices (default: 0)")
    parser.add_argument(
        "--tee", action="store_true", help="log rounds, cuts, bound and gap to standard error"
    )
    parser.add_argument(
        "--json",
        action="store_true",
        help="print one object with status, objective, bound, seconds and values",
    )


def run(arguments: argparse.Namespace) -> int:
    started = time.monotonic()
    solver = SolverFactory(_SOLVERS[arguments.solver])
    solver.available(exception_flag=True)
    solver._started = started
    given = {key: getattr(arguments, key) for key in ("time_limit", "threads", "rel_gap", "method", "seed")}
    options = {key: value for key, value in given.items() if value is not None}
    try:
        with activity(f"reading {arguments.file}", not arguments.tee) as show, redirect_stdout(sys.stderr):
            model = load_model(arguments.file)
            show("solving")
            solver._listener = lambda progress, sign: show(_progress_line(progress, sign))
            with naming(arguments.file):
                results = solver.solve(model, tee=arguments.tee, options=options)
        answer = _answer(model, results)
    except KeyboardInterrupt:
        answer = {"status": "interrupted", "objective": None, "bound": None, "method": "", "values": {}}
    answer["seconds"] = round(time.monotonic() - started, 3)
    print(json.dumps(answer) if arguments.json else _text(answer))
    return 130 if answer["status"] == "interrupted" else 0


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
        "values": {} if objective is None else _values(model),
    }


def _values(model: Any) -> dict[str, float]:
    names = file_names(model)
    variables = names or (item for item in model.component_data_objects(Var) if definition_of(item) is None)
    return {names.get(variable) or variable.name: _value(variable) for variable in variables}


def _value(variable: Any) -> float:
    """A variable that is in no row gets its value nearest to 0."""
    if variable.value is not None:
        return variable.value
    lower, upper = bounds_of(variable)
    nearest = min(max(0, lower), upper)
    return int(math.copysign(math.ceil(abs(nearest)), nearest)) if variable.is_integer() else nearest


def _text(answer: dict[str, Any]) -> str:
    lines = [f"status     {answer['status'].replace('_', ' ')}"]
    lines += [f"{key:<11}{shown(answer[key])}" for key in ("objective", "bound") if answer[key] is not None]
    lines += [f"{key:<11}{answer[key]}" for key in ("method", "seconds") if answer[key]]
    if answer["values"]:
        nonzero = {name: x for name, x in answer["values"].items() if x}
        lines.append(
            f"{len(nonzero):,} of {len(answer['values']):,} variables are not 0" + ":" * bool(nonzero)
        )
        lines += [f"  {name} = {shown(x)}" for name, x in nonzero.items()]
    return "\n".join(lines)
