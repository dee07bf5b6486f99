"""The entry point: parses the arguments, and turns each error into a message."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from pyomo_mlpoly.errors import MlpolyError

# Each is a module of this package, with ``add_arguments`` and ``run``. It has "_" for "-".
_COMMANDS = {
    "solve": "find a proved optimum",
    "why-infeasible": "name constraints and bounds that cannot hold together",
    "compare": "show the LP bound, size and time of each relaxation",
    "convert": "write the linearized model as an LP or MPS file",
    "bench": "time this package and the installed peers",
    "warmup": "compile every kernel now, for a container image or a cluster's workers",
}
_EPILOG = (
    "'mlpoly COMMAND --help' explains a command. The exit status is 2 for bad input, 130 after Ctrl-C, "
    "and 0 for any answer, 'infeasible' and a time limit included. bench exits with 1 after a wrong or "
    "failed run."
)


def _parser(chosen: Sequence[str]) -> argparse.ArgumentParser:
    """Only a command among the ``chosen`` is imported."""
    top = argparse.ArgumentParser(
        prog="mlpoly", description="Solve and linearize models with products of binaries.", epilog=_EPILOG
    )
    commands = top.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in chosen:
            module = import_module(f"{__package__}.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser([word for word in words if word in _COMMANDS][:1]).parse_args(words)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = arguments.run(arguments)
        sys.stdout.flush()
    except MlpolyError as error:
        print(f"mlpoly: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mlpoly: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails too
        return 141
    return status


def console() -> NoReturn:
    """``main`` as a process."""
    sys.exit(main())


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"mlpoly: warning: {message}", file=sys.stderr)
