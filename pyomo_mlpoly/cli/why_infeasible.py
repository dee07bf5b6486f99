"""``mlpoly why-infeasible``."""

from __future__ import annotations

import argparse
import time

from pyomo_mlpoly.cli.activity import activity
from pyomo_mlpoly.cli.inputs import add_file, amount, load_model, naming
from pyomo_mlpoly.modeling.inspect.infeasibility import TIME_LIMIT, FeasibleError, why_infeasible


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=amount,
        default=TIME_LIMIT,
        help="stop with the smallest set so far, as Ctrl-C does (default: %(default)g)",
    )


def run(arguments: argparse.Namespace) -> int:
    deadline = time.monotonic() + arguments.time_limit
    with activity(f"reading {arguments.file}") as show:
        model = load_model(arguments.file)
        show("looking for constraints that cannot hold together")
        with naming(arguments.file):
            try:
                found = why_infeasible(model, max(deadline - time.monotonic(), 0))
            except FeasibleError:
                found = None
    print(found or "The model has a solution, so there is nothing to explain.")
    return 130 if found and found._is_interrupted else 0
