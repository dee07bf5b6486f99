"""``mlpoly compare``."""

from __future__ import annotations

import argparse
from contextlib import nullcontext
from pathlib import Path

from pyomo_mlpoly.cli.activity import activity
from pyomo_mlpoly.cli.inputs import add_file, amount, load_model, naming, replacing
from pyomo_mlpoly.modeling.inspect.comparison import compare_with_progress
from pyomo_mlpoly.modeling.inspect.figures import check_target


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    parser.add_argument(
        "--plot",
        metavar="OUT",
        type=Path,
        help="also draw the comparison, as .png, .svg or .pdf (needs matplotlib)",
    )
    parser.add_argument(
        "--time-limit", metavar="SECONDS", type=amount, help="for each relaxation, and for the best solution"
    )


def run(arguments: argparse.Namespace) -> int:
    file, plot = arguments.file, arguments.plot
    if plot:
        check_target(plot)
    limit = {} if arguments.time_limit is None else {"time_limit": arguments.time_limit}
    with replacing(plot, file) if plot else nullcontext() as draft:
        with activity(f"reading {file}") as show:
            model = load_model(file)
            with naming(file):
                comparison = compare_with_progress(model, limit, show)
        print(comparison)
        if draft:
            comparison.plot(draft)
    return 0
