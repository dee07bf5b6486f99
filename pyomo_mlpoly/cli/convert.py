"""``mlpoly convert``."""

from __future__ import annotations

import argparse
from pathlib import Path

from pyomo_mlpoly.cli.activity import activity
from pyomo_mlpoly.cli.inputs import add_file, amount, load_model, naming, replacing
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.export import FORMATS, linearize, write_linear

_TRANSFORMATIONS = ("extended_flower", "auto", "standard", "rmc", "complete_edge")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    parser.add_argument("out", metavar="OUT", type=Path, help="the file to write, ending in .lp or .mps")
    parser.add_argument(
        "--transformation",
        type=lambda name: name.lower().removeprefix("mlpoly."),
        choices=_TRANSFORMATIONS,
        default=_TRANSFORMATIONS[0],
        help="the rows that tie down the products (default: %(default)s)",
    )
    parser.add_argument(
        "--time-limit", metavar="SECONDS", type=amount, help="for the cutting loop of extended_flower or auto"
    )
    parser.add_argument(
        "--use-constraints",
        action="store_true",
        help="rely on the constraints, for the bounds that they imply and for RLT rows",
    )


def run(arguments: argparse.Namespace) -> int:
    file, out = arguments.file, arguments.out
    if out.suffix.lower() not in FORMATS:
        raise MlpolyError(f"{out}: the name of the output must end in {' or '.join(FORMATS)}.")
    limit = {} if arguments.time_limit is None else {"time_limit": arguments.time_limit}
    options = {"use_constraints": arguments.use_constraints, **limit}
    with replacing(out, file) as draft, activity(f"reading {file}") as show:
        model = load_model(file)
        show("linearizing")
        with naming(file):
            linearize(model, f"mlpoly.{arguments.transformation}", options)
            show(f"writing {out}")
            write_linear(model, draft)
    return 0
