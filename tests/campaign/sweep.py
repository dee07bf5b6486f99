"""The exact optimum of a middle-sized statement. It shares no code with the package, and never rounds.

The integers get their values one after the other, for all partial assignments at once. An assignment is
dropped when a row can no longer hold. Assignments that the rest of the model cannot tell apart are merged,
which makes this dynamic programming on a narrow model and enumeration on a model with few solutions.
The last variable may be wide or continuous, if it is called ``t`` and has the coefficient 1 or -1 in its
rows.
"""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from tests.campaign.statement import polynomial

_MOST_STATES = 1 << 22


def best_point(statement):
    """The least value of ``sense * objective`` and a point that has it, or infinity and None."""
    variables = {v.name: v for v in statement.variables}
    top = variables.pop("t", None)
    objective = {term: statement.sense * w for term, w in polynomial(statement.objective).items()}
    rows = list(statement.inequalities())
    price, on_top = objective.pop(("t",), 0), [row for row in rows if ("t",) in row]
    rows = [row for row in rows if ("t",) not in row]
    ends = [{(): Fraction(end)} for end in (top.lower, top.upper) if end is not None] if top else []
    unit, top_unit = _unit([objective]), _unit(on_top + ends)
    sums = [_Sum(objective, unit, variables), *(_Sum(row, _unit([row]), variables) for row in rows)]
    sums += [_Sum({k: w for k, w in row.items() if k != ("t",)}, top_unit, variables) for row in on_top]
    totals, steps = _swept(variables, sums, len(rows))
    values, heights = totals[0].astype(object) * top_unit * Fraction(price).denominator, None
    allowed = np.ones(len(values), bool)
    if top:
        signs = [row["t",] for row in on_top]
        activities = [totals[1 + len(rows) + i] for i in range(len(on_top))]
        heights, allowed = _heights(top, price, signs, activities, top_unit)
        values = values + heights * unit * Fraction(price).numerator
    if not allowed.any():
        return math.inf, None
    state = np.flatnonzero(allowed)[values[allowed].argmin()]
    value = Fraction(int(values[state]), unit * top_unit * Fraction(price).denominator)
    point = {"t": Fraction(int(heights[state]), top_unit)} if top else {}
    for name, (parents, chosen) in zip(reversed(variables), reversed(steps), strict=True):
        point[name], state = Fraction(int(chosen[state])), parents[state]
    return value, point


def _unit(polynomials):
    return math.lcm(*(Fraction(w).denominator for terms in polynomials for w in terms.values()))


class _Sum:
    """A polynomial in whole numbers. Each term is added at the step of its last variable."""

    def __init__(self, terms, unit, variables):
        place = {name: step for step, name in enumerate(variables)}
        self.constant, self.terms = int(terms.get((), 0) * unit), defaultdict(list)
        least, size = [0] * (len(place) + 1), abs(self.constant)
        for term, weight in terms.items():
            if term:
                step, corners = max(map(place.get, term)), {int(weight * unit)}
                self.terms[step].append((term, int(weight * unit)))
                for v in map(variables.get, term):
                    corners = {corner * end for corner in corners for end in (v.lower, v.upper)}
                least[step], size = least[step] + min(corners), size + max(map(abs, corners))
        self.least_after = [sum(least[step + 1 :]) for step in range(len(place))]
        self.first, self.last = min(self.terms, default=0), max(self.terms, default=0)
        self.kind = np.int64 if size < 2**63 else object


def _swept(variables, sums, n_rows):
    """The final totals of the objective and of the sums after the rows, and how each state came about."""
    needed_until = defaultdict(int)
    for one in sums:
        for step, terms in one.terms.items():
            for name in {name for term, _ in terms for name in term}:
                needed_until[name] = max(needed_until[name], step)
    live, totals, steps, count = {}, {}, [], 1
    for step, (name, v) in enumerate(variables.items()):
        domain = np.array([v.fixed] if v.fixed is not None else range(v.lower, v.upper + 1), np.int8)
        parents = np.repeat(np.arange(count, dtype=np.int32), len(domain))
        assert len(parents) <= _MOST_STATES, "the model is too wide for the oracle"
        live = {other: np.repeat(values, len(domain)) for other, values in live.items()}
        totals = {i: np.repeat(total, len(domain)) for i, total in totals.items()}
        live[name], kept = np.tile(domain, count), np.ones(len(parents), bool)
        for i, one in enumerate(sums):
            if step == one.first or (i == 0 and step == 0):
                totals.setdefault(i, np.full(len(parents), one.constant, one.kind))
            for term, weight in one.terms.get(step, ()):
                product = math.prod(live[factor].astype(np.int32) for factor in term)
                totals[i] += product.astype(one.kind) * weight
            if 1 <= i <= n_rows and i in totals:
                kept &= totals[i] <= -one.least_after[step]
                if step == one.last:
                    del totals[i]
        (kept,) = np.nonzero(kept)
        values, before = live[name], len(live)
        live = {other: column for other, column in live.items() if needed_until[other] > step}
        if len(live) < before and len(kept) and step + 3 < len(variables):
            keys = [column[kept] for column in (*live.values(), *(totals[i] for i in totals if i))]
            kept = kept[_cheapest_of_each(keys, totals[0][kept])]
        live = {other: column[kept] for other, column in live.items()}
        totals = {i: total[kept] for i, total in totals.items()}
        steps.append((parents[kept], values[kept]))
        count = len(kept)
    if len(totals) == 1 and count:
        best = [totals[0].argmin()]
        totals, steps[-1] = {0: totals[0][best]}, tuple(column[best] for column in steps[-1])
    return totals, steps


def _cheapest_of_each(keys, costs):
    """The place of the cheapest state among those that agree in all the keys."""
    label = np.zeros(len(costs), np.int64)
    for key in keys:
        key = key - np.int64(key.min()) if key.dtype == np.int8 else np.unique(key, return_inverse=True)[1]
        if label.max() >= 2**36:
            label = np.unique(label, return_inverse=True)[1]
        label = label * (int(key.max()) + 1) + key
    order = np.argsort(costs, kind="stable")
    return order[np.unique(label[order], return_index=True)[1]]


def _heights(top, price, signs, activities, unit):
    """The best value of t in each state, in units, and whether there is one. A row is sign * t + sum <= 0."""
    lows = [activity for sign, activity in zip(signs, activities, strict=True) if sign == -1]
    highs = [-activity for sign, activity in zip(signs, activities, strict=True) if sign == 1]
    assert len(lows) + len(highs) == len(signs)
    far = 2**62
    low = np.maximum.reduce(
        [np.full(len(activities[0]), -far if top.lower is None else int(top.lower * unit)), *lows]
    )
    high = np.minimum.reduce([np.full(len(low), far if top.upper is None else int(top.upper * unit)), *highs])
    if top.integer:
        low, high = -(-low // unit) * unit, high // unit * unit
    return (low if price > 0 else high).astype(object), low <= high
