"""Experiments on large models, each from a single run: root cuts, proofs, and limits that must hold."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.environ as pyo

from pyomo_mlpoly.bench import contestants, isolation
from pyomo_mlpoly.bench.isolation import Measurement
from pyomo_mlpoly.bench.restorations import scattered, volume
from pyomo_mlpoly.bench.setting import Setting, megabytes, rounded
from pyomo_mlpoly.bench.summary import Table, figure
from pyomo_mlpoly.generators import image_restoration, random_polynomial
from pyomo_mlpoly.modeling.inspect.comparison import bound
from pyomo_mlpoly.modeling.inspect.reporting import report

_ANSWER = ["status", "objective", "bound", "seconds", "MB beyond the model"]


def root_cuts(setting: Setting) -> Table:
    """``mlpoly.extended_flower`` with its defaults, and the share of the flower gap that its cuts close."""
    side = setting.side(120)
    tasks: list[isolation.Task] = [partial(_cutting, side), partial(_bounding_cuts, side)]
    timed, bounded = setting.complete(tasks, repeats=1, overtime=2 * setting.time_limit)
    cuts, standard, after, flower = bounded.value
    closed = f"{(after - standard) / (flower - standard):.3%}" if flower > standard else ""
    return [
        ["root cuts", "seconds", "cuts", "standard bound", "with the cuts", "flower bound", "gap closed"],
        [
            f"{side}x{side}",
            figure(timed.seconds),
            str(cuts),
            *map(rounded, (standard, after, flower)),
            closed,
        ],
    ]


def restorations(setting: Setting) -> Table:
    """The automatic solver on images of two sizes, on voxels and on scattered points."""
    small, large = setting.side(300, 0.1), setting.side(300)
    edge, points = max(2, round(30 * setting.size ** (1 / 3))), max(5, round(50_000 * setting.size))
    lines: dict[str, Callable[[], Any]] = {
        **_images([(small, 0.05), (large, 0.05), (large, 0.25)]),
        f"{edge}x{edge}x{edge}, 5% noise": partial(volume, edge, 0.05),
        f"{points} scattered, 25% noise": partial(scattered, points, 0.25),
    }
    return _proofs(setting, lines)


def megapixel(setting: Setting) -> Table:
    """The same on a million pixels, with three times the time limit."""
    lines = _images([(setting.side(1000, 0.1), 0.05), (setting.side(1000), 0.05)])
    return _proofs(replace(setting, time_limit=3 * setting.time_limit), lines)


def limits(setting: Setting) -> Table:
    """Random cubic products that nothing proves, under a quarter and two thirds of the time limit."""
    products = max(10, round(300_000 * setting.size))
    build = partial(random_polynomial, max(math.isqrt(products) + 5, products // 100), products, 3)
    seconds = [setting.time_limit / 4, 2 * setting.time_limit / 3]
    runs = setting.measure([partial(contestants.prepare, "mlpoly", build, limit) for limit in seconds])
    rows = [
        [f"limit {limit:.3g} s", *_cells(run), f"{run.seconds - limit:+.2f}"]
        for limit, run in zip(seconds, runs, strict=True)
    ]
    return [[f"{products} cubic products", *_ANSWER, "past the limit"], *rows]


def _images(kinds: list[tuple[int, float]]) -> dict[str, Callable[[], Any]]:
    return {f"{n}x{n}, {noise:.0%} noise": partial(image_restoration, n, n, noise) for n, noise in kinds}


def _proofs(setting: Setting, lines: dict[str, Callable[[], Any]]) -> Table:
    """The second line is compared with the first, which has a tenth of its size."""
    tasks = [partial(contestants.prepare, "mlpoly", build, setting.time_limit) for build in lines.values()]
    runs = setting.measure(tasks)
    rows = [[name, *_cells(run), ""] for name, run in zip(lines, runs, strict=True)]
    if len(runs) > 1 and runs[0].ending == runs[1].ending == isolation.DONE:
        rows[1][-1] = f"{figure(runs[1].seconds / runs[0].seconds)}x the time"
        if runs[0].added_bytes and runs[1].added_bytes:
            rows[1][-1] += f", {figure(runs[1].added_bytes / runs[0].added_bytes)}x the memory"
    return [["restoration", *_ANSWER, "against a tenth"], *rows]


def _cells(run: Measurement) -> list[str]:
    cells = [str(run.value)[:80], "", ""]
    if run.ending == isolation.DONE:
        cells = [run.value.status, rounded(run.value.objective), rounded(run.value.bound)]
    return [*cells, figure(run.seconds), megabytes(run.added_bytes)]


def _cutting(side: int) -> Callable[[], None]:
    def work(model: Any) -> None:
        pyo.TransformationFactory("mlpoly.extended_flower").apply_to(model)

    work(image_restoration(3, 3))
    return partial(work, image_restoration(side, side))


def _bounding_cuts(side: int) -> Callable[[], tuple[int, float | None, float | None, float]]:
    """The cuts again, since they repeat, and the bounds from the rows that the model then holds."""

    def work() -> tuple[int, float | None, float | None, float]:
        model = image_restoration(side, side)
        pyo.TransformationFactory("mlpoly.extended_flower").apply_to(model)
        found = report(model, math.inf)
        cuts = found.rows - sum((degree + 1) * count for degree, count in found.degrees.items())
        return cuts, found.bound_before, found.bound_after, bound(model, "extended_flower")

    return work
