"""``mlpoly bench``: the same instances on this package and on other solvers."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pyomo_mlpoly.bench.answers import WRONG
from pyomo_mlpoly.bench.cases import find_cases
from pyomo_mlpoly.bench.contestants import CONTESTANTS, VARIANTS, choose, load_kernels
from pyomo_mlpoly.bench.experiments import EXPERIMENTS
from pyomo_mlpoly.bench.plot import plot
from pyomo_mlpoly.bench.records import Record, ResultsFile
from pyomo_mlpoly.bench.runner import Benchmark
from pyomo_mlpoly.bench.setting import Setting
from pyomo_mlpoly.bench.summary import SHIFT_SECONDS, Summary, Table
from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.modeling.inspect.figures import can_plot, check_target

_RACE_SECONDS, _EXPERIMENT_SECONDS = 20.0, 60.0
_FAULTY, _INTERRUPTED = 1, 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder",
        nargs="?",
        type=Path,
        metavar="DIR",
        help="a folder of model files, with known values in optima.csv (default: generated models)",
    )
    add("--list", type=Path, metavar="FILE", help="only the instances named in this file, one to a line")
    add(
        "--match",
        action="append",
        default=[],
        metavar="GLOB",
        help="only the instances whose path or name matches, as in 'vision/*'; may be repeated",
    )
    add(
        "--solvers",
        default="",
        metavar="A,B",
        help=f"any of {', '.join(CONTESTANTS)}; or {VARIANTS} "
        "(default: the first three and each installed exact peer)",
    )
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help=f"for each run (default: {_RACE_SECONDS:g}, and {_EXPERIMENT_SECONDS:g} in an experiment)",
    )
    add(
        "--csv",
        type=Path,
        default=Path("mlpoly-bench.csv"),
        metavar="FILE",
        help="where results are kept; runs that it holds are not repeated (default: %(default)s)",
    )
    add("--rerun", action="store_true", help="repeat the chosen runs even if the CSV holds them")
    add("--plot", type=Path, metavar="OUT", help="the performance plot (default: the CSV's name with .png)")
    add(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="runs at a time; more disturb the timings (default: 1)",
    )
    add(
        "--experiment",
        action="append",
        choices=list(EXPERIMENTS),
        help="measure this instead of racing solvers; may be repeated",
    )
    add("--size", type=float, default=1.0, metavar="FACTOR", help="scales an experiment's generated models")


def run(arguments: argparse.Namespace) -> int:
    """Returns 1 if a run failed or gave a wrong answer, and 130 after Ctrl-C."""
    for option in ("time_limit", "jobs", "size"):
        if (value := getattr(arguments, option)) is not None and not 0 < value < math.inf:
            raise OptionError(f"--{option.replace('_', '-')} must be positive and finite, not {value}.")
    return _experiment(arguments) if arguments.experiment else _race(arguments)


def _race(arguments: argparse.Namespace) -> int:
    cases = find_cases(arguments.folder, arguments.match, arguments.list)
    solvers = choose(arguments.solvers.replace(",", " ").split())
    if arguments.plot:
        check_target(arguments.plot)
    benchmark = Benchmark(cases, solvers, arguments.time_limit or _RACE_SECONDS, ResultsFile(arguments.csv))
    pending, interrupted = benchmark.pending(arguments.rerun), False
    try:
        with _progress(len(pending)) as advance:

            def notify(record: Record) -> None:
                if record.check == WRONG:
                    print(f"WRONG: {record.solver} on {record.instance}", file=sys.stderr)
                advance(f"{record.instance}: {record.solver}")

            benchmark.run(pending, arguments.jobs, notify)
    except KeyboardInterrupt:
        interrupted = True
    known = {case.name: case.known.value for case in cases if case.known and case.known.value is not None}
    summary = Summary(
        [case.name for case in cases], solvers, benchmark.time_limit, benchmark.records(), known
    )
    _show(summary.instance_table())
    if gaps := summary.gap_table():
        _show(gaps)
    _show(summary.solver_table())
    print(
        f"Means are geometric, in seconds, with a shift of {SHIFT_SECONDS:g} s or none. "
        f"A run without a proof counts as {summary.time_limit:g} s.\n"
        "The ratio compares shifted means with the first solver's. '-' marks an instance "
        "that the solver does not take."
    )
    print(*summary.remarks(), f"Results: {arguments.csv}", sep="\n")
    if can_plot():
        target = arguments.plot or arguments.csv.with_name(arguments.csv.name.removesuffix(".csv") + ".png")
        plot(summary, target)
        print(f"Plot: {target}")
    else:
        print("For a plot, install matplotlib and give the same command again.")
    for fault in (faults := summary.faults()):
        print(fault, file=sys.stderr)
    if interrupted:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return _INTERRUPTED
    return _FAULTY if faults else 0


def _experiment(arguments: argparse.Namespace) -> int:
    cases = find_cases(arguments.folder, arguments.match, arguments.list)
    load_kernels(["mlpoly"])
    for name in arguments.experiment:
        with _progress(None) as advance:
            setting = Setting(cases, arguments.time_limit or _EXPERIMENT_SECONDS, arguments.size, advance)
            table = EXPERIMENTS[name](setting)
        _show(table)
    return 0


@contextmanager
def _progress(total: int | None) -> Iterator[Callable[[str], None]]:
    """A bar on a terminal, and silence in a pipe."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=1
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda latest: bar.update(task, advance=1, description=latest)


def _show(table: Table) -> None:
    from rich import box
    from rich import table as tables
    from rich.console import Console
    from rich.text import Text

    # In a pipe the table is Markdown, and as wide as it needs to be.
    terminal = sys.stdout.isatty()
    shown = (
        tables.Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False)
        if terminal
        else tables.Table(box=box.MARKDOWN)
    )
    for position, heading in enumerate(table[0]):
        shown.add_column(Text(heading), justify="right" if position else "left", overflow="fold")
    for row in table[1:]:
        shown.add_row(*(Text(cell, style="bold red" if cell == WRONG else "") for cell in row))
    Console(width=None if terminal else 10_000).print(shown)
