"""Benchmarks other than a race between solvers: how the work scales, and what the best RMC is worth."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pyomo_mlpoly.bench import contestants, isolation, large_models
from pyomo_mlpoly.bench.first_solve import first_solve
from pyomo_mlpoly.bench.setting import Setting, megabytes, rounded
from pyomo_mlpoly.bench.summary import Table, figure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.cuts.separator import Separator
from pyomo_mlpoly.generators import image_restoration
from pyomo_mlpoly.modeling.inspect.comparison import bound

_PATCH_PRODUCTS = 7


def transformation(setting: Setting) -> Table:
    """The transformations on a restoration model, against a ``ConstraintList`` and a tenth of the size."""
    large, small = setting.side(120), setting.side(120, 0.1)
    lazy = partial(_transforming, "mlpoly.extended_flower", cuts="lazy")
    # What is measured, the image's side, the task, and the lines to compare with.
    lines: list[tuple[str, int, Callable[[int], Any], tuple[int, ...]]] = [
        ("by hand", large, _linearizing_by_hand, ()),
        ("lazy flowers, small", small, lazy, ()),
        ("lazy flowers", large, lazy, (0, 1)),
        ("standard", large, partial(_transforming, "mlpoly.standard"), (0,)),
        ("greedy RMC", large, partial(_transforming, "mlpoly.rmc", sequence="greedy"), (3,)),
    ]
    runs = setting.complete([partial(task, side) for _, side, task, _ in lines])
    table = [["transformation", "image", "products", "seconds", "peak MB", "time against"]]
    for (name, side, _, others), run in zip(lines, runs, strict=True):
        ratios = [f"{figure(run.seconds / runs[i].seconds)}x {lines[i][0]}" for i in others]
        sizes = [f"{side}x{side}", str(_PATCH_PRODUCTS * (side - 1) ** 2)]
        table.append([name, *sizes, figure(run.seconds), megabytes(run.peak_bytes), "; ".join(ratios)])
    return table


def separation(setting: Setting) -> Table:
    """One round of extended flower separation over edges of rank 4, and the index that it needs."""
    counts = [max(10, round(setting.size * count)) for count in (100_000, 1_000_000)]
    steps = {"build the index": _indexing, "one round, every violated cut": _separating}
    lines = [(step, count) for step in steps for count in counts]
    runs = setting.complete([partial(steps[step], count) for step, count in lines])
    table = [["separation", "edges", "cuts", "seconds", "peak MB", "time against a tenth"]]
    for line, ((step, count), run) in enumerate(zip(lines, runs, strict=True)):
        ratio = f"{figure(run.seconds / runs[line - 1].seconds)}x" if line % 2 else ""
        cuts = "" if run.value is None else str(run.value)
        table.append([step, str(count), cuts, figure(run.seconds), megabytes(run.peak_bytes), ratio])
    return table


def image(setting: Setting) -> Table:
    """The automatic solver on a large image with 5% noise."""
    side = setting.side(100)
    build = partial(image_restoration, side, side, 0.05, 1)
    (run,) = setting.measure([partial(contestants.prepare, "mlpoly", build, setting.time_limit)])
    cells = [str(run.value), "", ""]
    if run.ending == isolation.DONE:
        cells = [run.value.status, rounded(run.value.objective), rounded(run.value.bound)]
    return [
        ["image", "status", "objective", "bound", "seconds", "peak MB"],
        [f"{side}x{side}", *cells, figure(run.seconds), megabytes(run.peak_bytes)],
    ]


def best_bound(setting: Setting) -> Table:
    """The LP bound of the best RMC that its MIP finds in time, beside that of the extended flowers."""
    choices: dict[str, dict[str, Any]] = {
        "standard": {"relaxation": "standard"},
        "greedy": {"relaxation": "rmc", "sequence": "greedy"},
        "best_bound": {"relaxation": "rmc", "sequence": "best_bound", "time_limit": setting.time_limit},
        "extended flower": {"relaxation": "extended_flower"},
    }
    table = [["LP bound (seconds)", *choices, "optimum"]]
    for case in setting.cases:
        tasks = [partial(_bounding, case.build, options) for options in choices.values()]
        cells = [
            f"{rounded(run.value)} ({figure(run.seconds)})"
            if run.ending == isolation.DONE
            else str(run.value)[:60]
            for run in setting.measure(tasks, overtime=setting.time_limit)
        ]
        table.append([case.name, *cells, rounded(case.known.value) if case.known else ""])
    return table


EXPERIMENTS = {
    "transformation": transformation,
    "separation": separation,
    "image": image,
    "best-bound": best_bound,
    "root-cuts": large_models.root_cuts,
    "restorations": large_models.restorations,
    "megapixel": large_models.megapixel,
    "limits": large_models.limits,
    "first-solve": first_solve,
}


def _transforming(name: str, side: int, **options: Any) -> Callable[[], None]:
    def work(model: Any) -> None:
        pyo.TransformationFactory(name).apply_to(model, **options)

    work(image_restoration(3, 3))
    return partial(work, image_restoration(side, side))


def _linearizing_by_hand(side: int) -> Callable[[], None]:
    model = image_restoration(side, side)
    # Someone who writes the rows has the terms at hand, so finding them is not timed.
    for variable in model.x.values():
        variable.value = 1
    terms = [(pyo.value(term), list(identify_variables(term))) for term in model.obj.expr.args]
    return partial(linearize_by_hand, model, terms)


def linearize_by_hand(model: Any, terms: list[tuple[float, list[Any]]]) -> None:
    """Replace the objective, which has these terms, by the textbook linearization."""
    products = [(weight, factors) for weight, factors in terms if len(factors) > 1]
    model.z = pyo.Var(range(len(products)), bounds=(0, 1))
    model.rows = pyo.ConstraintList()
    for z, (_, factors) in zip(model.z.values(), products, strict=True):
        for x in factors:
            model.rows.add(z <= x)
        model.rows.add(z >= sum(factors) - (len(factors) - 1))
    linear = sum(weight * (factors[0] if factors else 1) for weight, factors in terms if len(factors) <= 1)
    model.obj.expr = linear + sum(weight * model.z[k] for k, (weight, _) in enumerate(products))


def overlapping_edges(count: int) -> tuple[Hypergraph, Floats]:
    """Distinct edges of four nearby nodes, and a point that satisfies the standard rows."""
    rng = np.random.default_rng(1)
    n_firsts, gaps = count // 10 + 1, (4, 4, 4)
    first, *steps = np.unravel_index(np.sort(rng.permutation(n_firsts * 64)[:count]), (n_firsts, *gaps))
    edges = np.cumsum(np.column_stack((first, *(step + 1 for step in steps))), axis=1)
    x = rng.uniform(0.5, 1, n_firsts + sum(gaps))
    z = rng.uniform(np.maximum(x[edges].sum(axis=1) - 3, 0), x[edges].min(axis=1))
    return Hypergraph(len(x), 4 * np.arange(count + 1), edges.ravel()), np.concatenate((x, z))


def _indexing(count: int) -> Callable[[], None]:
    graph, _ = overlapping_edges(count)

    def work() -> None:
        Separator(graph, ["extended_flower"])

    return work


def _separating(count: int) -> Callable[[], int]:
    graph, point = overlapping_edges(count)
    separator = Separator(graph, ["extended_flower"])
    return lambda: len(separator.separate(point))


def _bounding(build: Callable[[], Any], options: dict[str, Any]) -> Callable[[], float]:
    bound(image_restoration(2, 2), "extended_flower")
    return partial(bound, build(), **options)
