"""Tells the user what the transformations did to a model."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from pyomo.common.collections import ComponentMap

from pyomo_mlpoly.core.acyclicity import convex_hull_note
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import FEASIBILITY
from pyomo_mlpoly.errors import MlpolyError, OptionError
from pyomo_mlpoly.modeling.components import check_block
from pyomo_mlpoly.modeling.expand.description import listed
from pyomo_mlpoly.modeling.options import non_negative
from pyomo_mlpoly.modeling.solve.compiler import Compiled, compile_model
from pyomo_mlpoly.modeling.transform.hazards import untransformed_logic
from pyomo_mlpoly.modeling.transform.record import Record, added_blocks, added_rows, definitions
from pyomo_mlpoly.presolve.rlt import multiplied_rows
from pyomo_mlpoly.relaxations.implied import implied_caps
from pyomo_mlpoly.relaxations.standard import standard
from pyomo_mlpoly.solving.bounds import formulation_bound

_MOST_LINES = 10
# An option that moves the bound by a smaller share of it is not worth advising.
_LEAST_GAIN = 0.005


def products(model: Any) -> ComponentMap:
    """Map each auxiliary variable in the model to the tuple of its factors.

    The variable equals the product of its factors in every solution. A factor is a variable, or
    ``1 - x``, or in a chained product a sum. An integer that was written in bits is represented
    by those, as ``mlpoly.bits[i, k]``. The map is empty before a transformation.
    """
    check_block(model)
    return ComponentMap(pair for added in added_blocks(model) for pair in definitions(*added))


@dataclass(frozen=True, repr=False)
class Report:
    """What was lifted, added and left. It prints readably.

    Attributes:
        transformations: The name of each transformation that added a block.
        degrees: The number of lifted products of binaries, for each number of factors.
        artificial: The variables for products that only the relaxation needs.
        mixed: The variables for products with a bounded factor, and for chained products.
        rows: The constraints that were added, cuts included.
        nonlinear: One line for each objective or constraint with terms that cannot be lifted.
        bound_before: The LP bound of the standard linearization, or None if there is none.
        bound_after: The LP bound with the rows that were written, or None.
        notes: What was chosen and why, and what is known of the relaxation.
        bits: The number of bits that each integer was written in, by its name.
        relied_on: With ``use_constraints``, what each constraint was used for, by its name.
    """

    transformations: tuple[str, ...]
    degrees: dict[int, int]
    artificial: int
    mixed: int
    rows: int
    nonlinear: tuple[str, ...]
    bound_before: float | None
    bound_after: float | None
    notes: tuple[str, ...]
    bits: dict[str, int] = field(default_factory=dict)
    relied_on: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def __repr__(self) -> str:
        degrees = ", ".join(f"{count:,} of degree {degree}" for degree, count in self.degrees.items())
        variables = sum(self.degrees.values()) + self.artificial + self.mixed + sum(self.bits.values())
        kinds: tuple[tuple[int, str], ...]
        kinds = ((self.artificial, "artificial"), (self.mixed, "for bounded factors and chains"))
        kinds += ((sum(self.bits.values()), f"bits of {listed(iter(self.bits), len(self.bits))}"),)
        users: dict[str, list[str]] = {}
        for name, uses in self.relied_on.items():
            for use in uses:
                users.setdefault(use, []).append(name)
        relied = [f"{listed(iter(names), len(names))} for {use}" for use, names in users.items()]
        extras = ", ".join(f"{count:,} {kind}" for count, kind in kinds if count)
        lines = [
            ("Transformation", ", ".join(self.transformations) or "none"),
            ("Products lifted", f"{sum(self.degrees.values()):,}" + (f" ({degrees})" if degrees else "")),
            ("Variables added", f"{variables:,}" + (f" ({extras})" if extras else "")),
            ("Rows added", f"{self.rows:,}"),
            ("LP bound before", _shown(self.bound_before) + " (standard linearization)"),
            ("LP bound after", _shown(self.bound_after)),
            *(("Left nonlinear", line) for line in self.nonlinear or ("nothing",)),
            *(("Relied on", line) for line in relied[:_MOST_LINES]),
            *[("Relied on", f"... ({len(relied) - _MOST_LINES:,} more in relied_on)")]
            * (len(relied) > _MOST_LINES),
        ]
        return "\n".join([*(f"{title + ':':<17}{text}" for title, text in lines), *self.notes])


def _shown(bound: float | None) -> str:
    return "unknown" if bound is None else f"{bound:.10g}"


def report(model: Any, time_limit: float = 30.0) -> Report:
    """What was lifted, added and left nonlinear, and the LP bound before and after.

    The bounds are for the model's present data and in its own sense. Rows that are not linear or
    lie in a Disjunct are left out of them.

    Args:
        model: A model or block, usually a transformed one. It is not changed.
        time_limit: Seconds for each LP, of which there are at most three. A bound that the limit cuts short
            is valid, and a note says so.
    """
    check_block(model)
    try:
        time_limit = non_negative(time_limit)
    except ValueError as error:
        raise OptionError(f"Bad value for the time_limit of report(): {error}") from None
    added = added_blocks(model)
    records = [record for _, record in added]
    notes = [note for record in records for note in record["notes"]]
    before = after = None
    left: list[str] = []
    try:
        # The model is described as it is, without what a solver could still deduce.
        compiled = compile_model(model, strict=False, with_rows=True, use_constraints=False)
    except MlpolyError as error:
        notes.append(f"No bounds: {error}")
    else:
        left = compiled.left
        before = after = _lp_bound(compiled, standard(compiled.problem.graph), time_limit, "before", notes)
        if compiled.written:
            after = _lp_bound(compiled, _as_written(compiled.written), time_limit, "after", notes)
        if not any(record["premises"] for record in records):
            notes += _advice(compiled, after, time_limit)
        notes += filter(None, [_hull_note(records, compiled.problem.graph)])
    notes += filter(None, [untransformed_logic(model)] if records else [])
    lifted = (record["z"][: len(record["z"]) - record["n_artificial"]] for record in records)
    relied_on: dict[str, tuple[str, ...]] = {}
    for premise in (premise for record in records for premise in record["premises"]):
        relied_on[premise["name"]] = tuple(
            dict.fromkeys((*relied_on.get(premise["name"], ()), *premise["uses"]))
        )
    return Report(
        transformations=tuple(dict.fromkeys(record["transformation"] for record in records)),
        degrees=dict(sorted(Counter(len(factors) for some in lifted for factors in some).items())),
        artificial=sum(record["n_artificial"] for record in records),
        mixed=sum(len(record["w"]) for record in records),
        rows=sum(len(added_rows(block)) for block, _ in added),
        nonlinear=tuple(left),
        bound_before=before,
        bound_after=after,
        notes=tuple(dict.fromkeys(notes)),
        bits={variable.name: len(weights) for record in records for variable, _, weights in record["digits"]},
        relied_on=relied_on,
    )


def _as_written(written: Formulation) -> Formulation:
    """The same LP without the standard rows that compact rows imply, which would only slow it."""
    implied = implied_caps(written.graph, written.rows.without(standard(written.graph).rows))
    return replace(written, rows=written.rows.without(implied))


def _advice(compiled: Compiled, bound: float | None, seconds: float) -> list[str]:
    """What ``use_constraints`` would gain, if it is worth a sentence."""
    found, gains = multiplied_rows(compiled.problem), []
    if not len(found.rows):
        return []
    full = standard(found.graph)
    formulation = found.compact(full)
    if found.is_compact:
        count = len(standard(compiled.problem.graph).rows)
        gains.append(f"about {len(formulation.rows):,} rows would replace the {count:,} standard ones")
    if compiled.written:
        more = compiled.written.rows.without(full.rows)
        formulation = found.compact(replace(full, rows=Rows.stack(full.rows, more)))
    better = None if bound is None else _lp_bound(compiled, formulation, seconds, "advised", [])
    if bound is not None and better is not None and compiled.sign * (better - bound) > 0:
        is_worthwhile = not math.isclose(better, bound, rel_tol=_LEAST_GAIN, abs_tol=FEASIBILITY)
        gains += [f"the LP bound would be about {better:.6g}"] * is_worthwhile
    return [f"With use_constraints=True, {' and '.join(gains)}."] if gains else []


def _hull_note(records: list[Record], graph: Hypergraph) -> str | None:
    """The theorems speak of one hypergraph and a whole relaxation, so several blocks get no note."""
    if len(records) == 1:
        return convex_hull_note(Hypergraph(**records[0]["graph"]), records[0]["relaxation"])
    return None if records else convex_hull_note(graph, "standard")


def _lp_bound(
    compiled: Compiled, formulation: Formulation, seconds: float, which: str, notes: list[str]
) -> float | None:
    if not compiled.bounds_objective:
        return None
    control = Control().within(seconds)
    with control.raising_interrupt():
        found = formulation_bound(compiled.tightened, formulation, control)
    if found.caveat and found.value == -math.inf:
        return None
    if found.caveat:
        notes.append(f"The LP {which} {found.caveat}. Its bound is valid, but the LP's own may be tighter.")
    is_noise = abs(found.value) < 1e-12 * abs(compiled.problem.cost).max(initial=0)
    return 0.0 if is_noise else compiled.sign * found.value + 0.0
