"""The bounds of a user's model: one at a time, or side by side."""

from __future__ import annotations

import importlib
import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from pyomo.common.config import ConfigDict

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.acyclicity import weakest_hull_note
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.defaults import MAX_DEGREE
from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning, OptionError
from pyomo_mlpoly.modeling.inspect.comparison_table import Comparison, Entry
from pyomo_mlpoly.modeling.inspect.convex import convex_bound_of
from pyomo_mlpoly.modeling.options import configured, declare, non_negative
from pyomo_mlpoly.modeling.solve.compiler import Compiled, compile_model
from pyomo_mlpoly.modeling.transformations import CompleteEdge, RecursiveMcCormick, Standard
from pyomo_mlpoly.solving.bounds import RELAXATIONS, RLT, SEMIDEFINITE, Bound, method_bound, relaxation_bound

_COMPARE_SECONDS = 10.0
_CONVEX = "convex"
_NAMES = (*RELAXATIONS, SEMIDEFINITE, RLT, _CONVEX)
_TRANSFORMATIONS = {"rmc": RecursiveMcCormick, "complete_edge": CompleteEdge}


def bound(model: Any, relaxation: str, **options: Any) -> float:
    """The bound of a relaxation, in the model's own sense. The model is left as it was.

    An infeasible LP gives ``inf`` in a minimisation and an unbounded one ``-inf``; in a maximisation
    it is the other way round. Rows that a transformation has written play no part.

    Args:
        model: A model or block, transformed or not.
        relaxation: ``standard``, ``rmc``, ``flower``, ``extended_flower``, ``running_intersection``
            or ``complete_edge``, which are LPs; or ``semidefinite`` or ``rlt``, for a quadratic objective
            in binaries and bounded integers. ``rlt`` multiplies the constraints by the binaries. ``convex``
            takes those too, and a convex quadratic objective in any variables, under linear constraints.
        **options: ``max_terms``; for ``rmc`` and ``complete_edge``, the other options of their
            transformations; and ``time_limit``. For ``rmc`` that limits the search for a sequence.
            Otherwise it limits the work on the bound. A bound that may be weaker than the one asked for
            comes with a warning: one that the limit cut short, one from an LP too large to solve exactly,
            and one from a ``best_bound`` sequence that is not proved.
    """
    if not isinstance(relaxation, str) or relaxation not in _NAMES:
        raise OptionError(f"Unknown relaxation {relaxation!r}. Use one of: {', '.join(_NAMES)}.")
    declared = _declared(_TRANSFORMATIONS.get(relaxation, Standard), math.inf)
    own = dict(configured(declared, f"the {relaxation} bound", options).items())
    if relaxation == _CONVEX:
        sign, found = convex_bound_of(model, own["max_terms"], own["time_limit"])
        for doubt in _doubts(relaxation, found, None):
            warnings.warn(doubt, MlpolyWarning, stacklevel=2)
        return sign * found.value + 0.0
    compiled = _compiled(model, own.pop("max_terms"))
    seconds = math.inf if relaxation == "rmc" else own.pop("time_limit")
    if relaxation == "rmc":
        own["name"] = compiled.lifting.name
        if not isinstance(own["sequence"], str):
            own["sequence"] = compiled.lifting.splits(own["sequence"])
    found = _found(compiled, relaxation, seconds, **own)
    for doubt in _doubts(relaxation, found, own.get("sequence")):
        warnings.warn(doubt, MlpolyWarning, stacklevel=2)
    return compiled.sign * found.value + 0.0


def compare(model: Any, **options: Any) -> Comparison:
    """All the relaxations' bounds, with their size, their time and the share of the gap they close.

    The gap runs from the standard bound to the best solution that the ``mlpoly`` solver finds. The
    semidefinite bound has a last line where it applies. The model is left as it was, its variables'
    values included.

    Args:
        model: A model or block, transformed or not.
        **options: ``time_limit``, the seconds for each relaxation and for the solution (default 10),
            and ``max_terms``.
    """
    return compare_with_progress(model, options, lambda stage: None)


def compare_with_progress(model: Any, options: dict[str, Any], notify: Callable[[str], None]) -> Comparison:
    """As ``compare``, telling ``notify`` the name of each stage as it begins."""
    from pyomo_mlpoly.solving.automatic import Written, solve

    config = configured(_declared(Standard, _COMPARE_SECONDS), "compare", options)
    compiled = _compiled(model, config.max_terms)
    notify("best solution")
    notes = []
    try:
        control = Control(limit=config.time_limit).within(config.time_limit)
        best = solve(compiled.problem, control, written=Written(compiled.squares))
    except SolverFailure as failure:
        best = Result(Status.TIME_LIMIT)
        notes.append(str(failure))

    # Or the first relaxation would be charged for loading HiGHS.
    importlib.import_module("pyomo_mlpoly.backends.warm_lp")
    entries: list[Entry] = []
    for relaxation in RELAXATIONS:
        notify(relaxation)
        entries.append(_entry(compiled, relaxation, config.time_limit, best.objective, entries[:1], notes))
    graph = compiled.problem.graph
    if graph.n_edges and entries[0].status != Status.INFEASIBLE.value:
        notify(SEMIDEFINITE)
        with suppress(MlpolyError):  # it does not apply
            entries.append(
                _entry(compiled, SEMIDEFINITE, config.time_limit, best.objective, entries[:1], notes)
            )
    if graph.rank > MAX_DEGREE:
        notes.append(f"complete_edge gives products of more than {MAX_DEGREE} factors flowers instead.")
    if hull := weakest_hull_note(graph):
        notes.append(hull)
    value = None if best.point is None else compiled.sign * best.objective + 0.0
    return Comparison(tuple(entries), value, best.status.value, compiled.sign < 0, tuple(notes))


def _found(compiled: Compiled, relaxation: str, seconds: float, **options: Any) -> Bound:
    control = Control(limit=seconds).within(seconds)
    if relaxation not in RELAXATIONS:
        return method_bound(compiled.problem, relaxation, compiled.squares, control)
    return relaxation_bound(compiled.tightened, relaxation, control, **options)


def _doubts(relaxation: str, found: Bound, sequence: object) -> Iterator[str]:
    """Each reason why the bound may not be the one that was asked for."""
    if found.caveat:
        remedy = " Raise time_limit, or scale the model if none was set."
        kind = "LP" if relaxation in RELAXATIONS else "program"
        yield (
            f"The {relaxation} {kind} {found.caveat}. The bound is valid, but may be weaker than the "
            f"relaxation's.{remedy if found.status is Status.TIME_LIMIT else ''}"
        )
    if found.unproved and sequence == "best_bound":
        yield (
            "The sequence is the best that was found, and is not proved the tightest. The bound is valid, "
            "but another RMC may have a tighter one. A longer time_limit may settle that."
        )


def _declared(transformation: Any, seconds: float) -> ConfigDict:
    """The transformation's options that bear on its rows, and a time limit if it has none."""
    config = transformation.CONFIG()
    del config["targets"], config["reverse"], config["use_constraints"]
    if "time_limit" in config:
        return config
    return declare(config, time_limit=(seconds, non_negative, "Seconds for the LPs."))


def _compiled(model: Any, max_terms: int) -> Compiled:
    compiled = compile_model(model, max_terms=max_terms)
    if compiled.doubt:
        warnings.warn(compiled.doubt, MlpolyWarning, stacklevel=3)
    return compiled


def _entry(
    compiled: Compiled, relaxation: str, seconds: float, best: float, before: list[Entry], notes: list[str]
) -> Entry:
    """One line of the table. ``before`` holds the standard line, unless this is it."""
    began = time.monotonic()
    try:
        found = _found(compiled, relaxation, seconds)
    except OptionError as refusal:
        notes.append(f"{relaxation}: {refusal}")
        return Entry(relaxation, -compiled.sign * math.inf, None, 0, 0, time.monotonic() - began, "too_large")
    elapsed, status = time.monotonic() - began, found.status.value
    if found.status is Status.OPTIMAL:
        status = "solved" if found.exact or math.isclose(found.value, best) else "inexact"
        status = "approximate" if found.rough else status
    start = compiled.sign * before[0].bound if before else found.value
    closed = None
    if math.isfinite(best - start + found.value) and best - start > 1e-9 * max(abs(best), abs(start)):
        closed = min(max((found.value - start) / (best - start), 0.0), 1.0)
    value = compiled.sign * found.value + 0.0
    return Entry(relaxation, value, closed, found.variables, found.rows, elapsed, status)
