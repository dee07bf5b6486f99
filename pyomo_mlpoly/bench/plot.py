"""The performance plot: how many instances each solver has proved by each time."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path

from pyomo_mlpoly.bench.summary import Summary
from pyomo_mlpoly.modeling.inspect.figures import new_figure, save


def plot(summary: Summary, path: Path) -> None:
    from matplotlib.ticker import MaxNLocator, NullFormatter

    limit, count = summary.time_limit, len(summary.instances)
    times = {
        solver: sorted(record.seconds for record in summary.runs(solver) if summary.proved(record))
        for solver in summary.solvers
    }
    start = max(1e-4, min([limit / 10, *(proofs[0] for proofs in times.values() if proofs)]) / 1.5)
    figure = new_figure(path, 8, 4.2)
    axes = figure.subplots()
    for (solver, proofs), style in zip(times.items(), cycle(("-", "--", "-.", ":"))):
        axes.step(
            [start, *proofs, limit],
            [*range(len(proofs) + 1), len(proofs)],
            where="post",
            linestyle=style,
            linewidth=2.8 if solver == summary.solvers[0] else 1.7,
            label=f"{solver}: {len(proofs)} of {len(summary.runs(solver))}",
        )
    axes.set(xscale="log", xlim=(start, limit), ylim=(-0.02 * count, 1.03 * count))
    axes.set(xlabel="seconds from the Pyomo model to the proof, on one thread", ylabel="instances proved")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False, title=f"proved within {limit:g} s")
    save(figure, path)
