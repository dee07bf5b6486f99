"""Rows for relations that hold only where a switch is on: in Disjuncts and in special ordered sets."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

from pyomo.core import quicksum, value
from pyomo.core.expr import EqualityExpression, ProductExpression, SumExpression

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import is_binary
from pyomo_mlpoly.modeling.expand.implications import expand_with_rows
from pyomo_mlpoly.modeling.expand.polynomials import Span, number
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of, name_of
from pyomo_mlpoly.modeling.expand.walker import Reading, Walker
from pyomo_mlpoly.modeling.restate.rewriting import Rewriter, at_most
from pyomo_mlpoly.modeling.restate.view import View

# Above this a product takes the place of a big M, so that the solve treats it with the care that it needs.
_LARGEST_M = 1e6
# For each function that is not defined everywhere, an open interval on which it is, and a point of that.
_POSITIVE, _UNIT = (0, math.inf, 1), (-1, 1, 0)
_DEFINED = {
    **dict.fromkeys(("log", "log10", "sqrt", "**", "/"), _POSITIVE),
    **dict.fromkeys(("asin", "acos", "atanh"), _UNIT),
    "acosh": (1, math.inf, 2),
}


class Conditions:
    """A switch is a linear expression that is 0 or 1."""

    def __init__(self, view: View, reading: Reading) -> None:
        self._view, self._reading = view, reading
        self._walked: list[Any] = []  # the walker knows nodes by their id, so none may be freed
        self._products: list[tuple[Any, Any, Any]] = []

    def require(self, source: Any, relation: Any, switch: Any) -> None:
        """Each ``excess <= 0`` becomes ``excess <= M * (1 - switch)``, or ``switch * excess <= 0``.

        M is the largest excess within the variables' bounds. The product needs no bounds to be exact.
        """
        guarded = Rewriter(self._reading.control, guard=partial(self._guarded, switch))(relation)
        pairs = [pair for pair in pairwise(guarded.args) if pair[0] is not None and pair[1] is not None]
        if isinstance(relation, EqualityExpression):
            pairs.append(pairs[0][::-1])
        pairs = [(a, b) for a, b in pairs if not (_is_number(a, -math.inf) or _is_number(b, math.inf))]
        if not pairs:  # it always holds, but its variables are to get values
            self._view.add(source, guarded, (switch, relation))
        for left, right in pairs:
            excess = SumExpression([left, ProductExpression((-1, right))])
            linear = self._with_big_m(excess, switch)
            product = at_most(ProductExpression((switch, excess)), 0)
            self._view.add(source, product if linear is None else linear, (switch, relation))
            if linear is None:
                self._products.append((self._view.constraints[-1], excess, switch))

    def use_implied_bounds(self) -> None:
        """Give a big M after all to the rows whose variables are bounded by other rows, as in a Piecewise."""
        if not self._products:
            return
        _, implied = expand_with_rows(self._view, self._view.constraints, (), self._reading)
        spans = {id(item.variable): item.span for item in implied}
        self._walker = Walker(self._view, replace(self._reading, implied=spans))
        for row, excess, switch in self._products:
            if (linear := self._with_big_m(excess, switch)) is not None:
                row.set_value(linear)

    def order(self, source: Any, members: list[Any], switch: Any) -> None:
        """Only ``source.level`` neighbours among the members may differ from 0, where the switch is on.

        Each run of that many neighbours gets a binary, and one run is chosen.
        """
        level, view = source.level, self._view
        if level == 1 and all(kind_of(x) is Kind.VARIABLE and is_binary(x) for x in members):
            view.add(source, at_most(quicksum(members), 1 + (len(members) - 1) * (1 - switch)))
            return
        n_runs = max(len(members) - level, 0) + 1
        starts = [value(member, exception=False) for member in members]
        first = min(next((place for place, x in enumerate(starts) if x), 0), n_runs - 1)
        runs = [view.selector(None if None in starts else int(run == first)) for run in range(n_runs)]
        view.add(source, quicksum(runs) == switch)
        for place, member in enumerate(members):
            covering = quicksum(runs[max(place - level + 1, 0) : place + 1])
            self.require(source, EqualityExpression((member, 0)), switch - covering)

    @cached_property
    def _walker(self) -> Walker:
        return Walker(self._view, self._reading)

    def _with_big_m(self, excess: Any, switch: Any) -> Any:
        if not (most := max(self._span(excess)[1], 0)) <= _LARGEST_M:
            return None
        if most % 1:  # the sum may have been rounded down, and a short number suits the solver
            unit = min(10.0 ** (math.floor(math.log10(max(most, 1e-300))) - 2), 1)
            most = (math.floor(most / unit + 1e-6) + 1) * unit
        return at_most(excess, most * (1 - switch))

    def _span(self, expression: Any) -> Span:
        self._walked.append(expression)
        try:
            return self._walker.atoms.span(self._walker.expand(expression))
        except (MlpolyError, OverflowError):  # the solve reports it, with the constraint's name
            return -math.inf, math.inf

    def _guarded(self, switch: Any, node: Any, arguments: list[Any]) -> list[Any]:
        """Arguments for which the operation has a value wherever the switch is off."""
        kind = kind_of(node)
        if kind not in (Kind.DIVISION, Kind.POWER, Kind.OTHER) or not arguments:
            return arguments
        name, place = name_of(node), int(kind is Kind.DIVISION)
        if name not in _DEFINED or kind_of(arguments[place]) is Kind.CONSTANT:
            return arguments
        if kind is Kind.POWER:
            least, most = self._span(arguments[1])
            if least == most >= 0 and least % 1 == 0:
                return arguments
        (low, high, safe), (least, most) = _DEFINED[name], self._span(arguments[place])
        if (low < least and (most < high or high == math.inf)) or (name == "sqrt" and least == 0):
            return arguments
        moved = switch * arguments[place] + safe * (1 - switch)
        return [moved if i == place else argument for i, argument in enumerate(arguments)]


def _is_number(side: Any, wanted: float) -> bool:
    try:
        return kind_of(side) is Kind.CONSTANT and number(side) == wanted
    except MlpolyError:
        return False
