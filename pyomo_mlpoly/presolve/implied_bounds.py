"""Bounds that polynomial rows imply for variables that need not be binary, and the rows that they rest on."""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from functools import reduce

import numpy as np

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import FEASIBILITY
from pyomo_mlpoly.core.tolerances import ROUNDING, settled
from pyomo_mlpoly.presolve.exact_lp import LinearRows

Span = tuple[float, float]
Relation = tuple[float, Mapping[tuple[int, ...], float], float]
"""Two limits and the terms between them. A term lists each variable as often as it is a factor."""

# Rows that feed each other can move a bound for ever, so each variable moves this often at most.
_MOST_MOVES = 30
_LEAST_GAIN = 1e-3
# Roots, and the inverse of a matrix that passes the test below, are far more exact than this.
_PADDING = 1e-7
# A rounding error that no row can notice.
_NEGLIGIBLE = 1e-3 * FEASIBILITY
# Beyond this, a product can be a whole number by its rounding alone.
_LARGEST_EXACT = 2.0**40
# Of an ellipsoid that is used.
_WORST_CONDITION = 1e6
_MOST_IN_ELLIPSOID = 300
# Terms that may be visited, beyond ten visits to each.
_SPARE_WORK = 300_000
# An LP is spent on a range above these: one that takes more than eight bits, or makes gates doubtful.
_WIDE_INTEGER, _WIDE_REAL = 255, 1e4
# With fewer digits, a solver may take a bound that lies just outside its row for the row itself.
_UPWARDS = Context(prec=12, rounding=ROUND_CEILING)


@dataclass(frozen=True, eq=False)
class _Reason:
    rows: Sequence[int]
    earlier: Sequence[_Reason]


@dataclass(frozen=True, eq=False)
class _Side:
    """``sum(terms) <= limit``. A term is a weight and factors ``(variable + shift) ** power``."""

    row: int
    terms: list[tuple[float, list[tuple[int, float, int]]]]
    limit: float
    size: float
    tolerance: float


class ImpliedBounds:
    """``spans`` has the bounds of every variable. Those in ``movable`` are tightened, and never cross."""

    def __init__(
        self,
        relations: Sequence[Relation],
        spans: Mapping[int, Span],
        whole: Collection[int],
        movable: Collection[int],
        control: Control,
    ) -> None:
        self.spans = dict(spans)
        self._relations, self._whole, self._movable, self._control = relations, whole, movable, control
        self._reasons: dict[tuple[int, int], _Reason] = {}
        self._moves: Counter[int] = Counter()
        self._sides = [side for row in range(len(relations)) for side in self._sides_of(row)]
        self._holding: defaultdict[int, list[_Side]] = defaultdict(list)
        for side in self._sides:
            for variable in _variables(side):
                self._holding[variable].append(side)
        self._work = _SPARE_WORK + 10 * sum(len(side.terms) for side in self._sides)

    def tighten(self, wanted: Sequence[int]) -> None:
        """Propagate; then use ellipsoids; then solve LPs for the wanted variables that are still wide."""
        self._propagate(self._sides)
        moved = [variable for side in self._sides for variable in self._by_ellipsoid(side)]
        self._propagate(side for variable in moved for side in self._holding[variable])
        if wide := [variable for variable in wanted if self._is_wide(variable)]:
            linear = LinearRows(self._relations, wide)
            for variable, sign in ((v, sign) for v in wide if self._is_wide(v) for sign in (1, -1)):
                if found := linear.most(variable, sign, self.spans, self._control):
                    most, rows, others, slack = found
                    reason = _Reason(rows, self._reasons_of(others))
                    if self._move(variable, sign, most + slack * (variable in self._whole), reason):
                        self._propagate(self._holding[variable])

    def rows_behind(self, variable: int) -> list[int]:
        """The relations that the present bounds of this variable rest on."""
        reasons = self._reasons_of((variable, sign) for sign in (1, -1))
        seen = set(reasons)
        for reason in reasons:
            reasons += [earlier for earlier in reason.earlier if earlier not in seen]
            seen.update(reason.earlier)
        return sorted({row for reason in reasons for row in reason.rows})

    def _reasons_of(self, bounds: Iterable[tuple[int, int]]) -> list[_Reason]:
        return list(dict.fromkeys(self._reasons[bound] for bound in bounds if bound in self._reasons))

    def _reason(self, side: _Side) -> _Reason:
        """A linear term is least at one of its bounds. Any other may rest on all of its own."""
        bounds = (
            (variable, sign)
            for weight, factors in side.terms
            for variable, _, power in factors
            for sign in ((1, -1) if power * len(factors) > 1 else (-1 if weight > 0 else 1,))
        )
        return _Reason([side.row], self._reasons_of(bounds))

    def _is_wide(self, variable: int) -> bool:
        lower, upper = self.spans[variable]
        return upper - lower > _WIDE_INTEGER if variable in self._whole else max(-lower, upper) >= _WIDE_REAL

    def _sides_of(self, row: int) -> Iterator[_Side]:
        """The finite sides, with ``a v^2 + b v`` as one completed square."""
        self._control.check()
        lower, body, upper = self._relations[row]
        terms, constants = [], []
        for term, weight in body.items():
            if len(term) == 2 and term[0] == term[1] and term[:1] in body:
                shift = body[term[:1]] / (2 * weight)
                terms.append((weight, [(term[0], shift, 2)]))
                constants.append(weight * shift * shift)
            elif len(term) > 1 or term * 2 not in body:
                terms.append((weight, [(variable, 0.0, power) for variable, power in Counter(term).items()]))
        inexact = sum(abs(w) for term, w in body.items() if not all(v in self._whole for v in term))
        tolerance = FEASIBILITY * (min(1, max(map(abs, body.values()), default=1)) + inexact)
        for sign, limit in ((1, upper), (-1, -lower)):
            size = abs(limit) + 4 * sum(map(abs, constants))
            if size < math.inf:
                signed = [(sign * weight, factors) for weight, factors in terms]
                yield _Side(row, signed, limit + sign * math.fsum(constants), size, tolerance)

    def _propagate(self, sides: Iterable[_Side]) -> None:
        queue = deque(dict.fromkeys(sides))
        waiting = set(queue)
        while queue and self._work > 0:
            self._control.check()
            waiting.remove(side := queue.popleft())
            self._work -= len(side.terms)
            for variable in self._by_ranges(side):
                queue += (more := [other for other in self._holding[variable] if other not in waiting])
                waiting.update(more)

    def _range(self, weight: float, factors: Iterable[tuple[int, float, int]]) -> Span:
        spans = (_power(self.spans[variable], shift, power) for variable, shift, power in factors)
        return reduce(_product, spans, (weight, weight))

    def _by_ranges(self, side: _Side) -> list[int]:
        """Give each term the room that the others leave, and return the variables that this moves."""
        least = [self._range(*term)[0] for term in side.terms]
        open_terms = [place for place, value in enumerate(least) if value == -math.inf]
        finite = [value for value in least if value > -math.inf]
        size = side.size + sum(map(abs, finite))
        if len(open_terms) > 1 or not size < math.inf:
            return []
        total, moved, reason = math.fsum(finite), [], self._reason(side)
        is_exact = size <= _LARGEST_EXACT and all(value % 1 == 0 for value in (side.limit, *finite))
        error = 0 if is_exact else ROUNDING * size
        for place in open_terms or range(len(least)):
            room = side.limit - total + (0 if open_terms else least[place])
            room = settled(room, size) if error < _NEGLIGIBLE else room + error
            weight, factors = side.terms[place]
            for factor in factors:
                variable, shift, power = factor
                if variable in self._movable:
                    rest = self._range(weight, (other for other in factors if other is not factor))
                    allowed = room + side.tolerance * (variable in self._whole)
                    for sign, most in _solved(self.spans[variable], shift, power, rest, allowed):
                        moved += [variable] * self._move(variable, sign, most, reason)
        return moved

    def _by_ellipsoid(self, side: _Side) -> list[int]:
        """A strictly convex quadratic row holds each of its variables, whatever the signs of its products."""
        pairs = [f for _, f in side.terms if len(f) == 2 and f[0][2] == f[1][2] == 1]
        squared = [f[0][0] for _, f in side.terms if len(f) == 1 and f[0][2] == 2]
        place = {variable: position for position, variable in enumerate(squared)}
        if len(place) > _MOST_IN_ELLIPSOID or not any(f[0][0] in place and f[1][0] in place for f in pairs):
            return []
        self._control.check()
        matrix, slope, others = np.zeros((len(place), len(place))), np.zeros(len(place)), []
        for weight, factors in side.terms:
            if sum(power for _, _, power in factors) != 2 or not all(v in place for v, _, _ in factors):
                others.append(self._range(weight, factors)[0])
                continue
            i, j, shift = place[factors[0][0]], place[factors[-1][0]], factors[0][1]
            matrix[i, j] += weight / 2
            matrix[j, i] += weight / 2
            slope[i] += weight * shift
            others.append(weight * shift * shift)
        size = side.size + sum(map(abs, others))
        if not (size + np.abs(matrix).sum() < math.inf and np.diag(matrix).min() > 0):
            return []
        eigenvalues = np.linalg.eigvalsh(matrix)
        if eigenvalues[0] * _WORST_CONDITION <= eigenvalues[-1]:
            return []
        inverse = np.linalg.inv(matrix)
        centre = -inverse @ slope
        depth = -float(slope @ centre)
        room = side.limit - math.fsum(others) + depth + side.tolerance + _PADDING * (size + depth)
        radii = np.sqrt(max(room, 0) * np.diag(inverse)) * (1 + _PADDING) + _PADDING * np.abs(centre).max()
        reason = self._reason(side)
        return [
            variable
            for variable, i in place.items()
            for sign in (1, -1)
            if variable in self._movable and self._move(variable, sign, sign * centre[i] + radii[i], reason)
        ]

    def _move(self, variable: int, sign: int, most: float, reason: _Reason) -> bool:
        """Note that ``sign * variable <= most``, if that is a gain."""
        lower, upper = self.spans[variable]
        least, old = (lower, upper) if sign > 0 else (-upper, -lower)
        if not (abs(most) < math.inf and most < old) or self._moves[variable] >= _MOST_MOVES:
            return False
        if variable in self._whole:
            new = max(least, float(math.floor(most + 1e-9 + 4 * ROUNDING * abs(most))))
        else:
            new = max(least, _rounded_up(float(most)))
        if old - new <= _LEAST_GAIN * min(old - least, abs(new)):
            return False
        self.spans[variable] = (lower, new) if sign > 0 else (0.0 - new, upper)
        self._reasons[variable, sign] = reason
        self._moves[variable] += 1
        return True


def _variables(side: _Side) -> list[int]:
    return list(dict.fromkeys(variable for _, factors in side.terms for variable, _, _ in factors))


def _rounded_up(value: float) -> float:
    """The short decimal that this is but for rounding, or else the next one."""
    short = float(f"{value:.10g}")
    return short if abs(short - value) <= ROUNDING * abs(value) else float(_UPWARDS.create_decimal(value))


def _product(left: Span, right: Span) -> Span:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _power(span: Span, shift: float, power: int) -> Span:
    if power == 1:
        return span
    lower, upper = (math.prod([float(bound + shift)] * power) for bound in span)
    if power % 2:
        return lower, upper
    return 0.0 if span[0] + shift <= 0 <= span[1] + shift else min(lower, upper), max(lower, upper)


def _solved(span: Span, shift: float, power: int, rest: Span, room: float) -> list[tuple[int, float]]:
    """Each ``sign * v <= most`` that follows if ``r * (v + shift) ** power <= room`` for an r in rest."""
    sign = 1 if rest[1] > 0 else -1
    near, far = rest if sign > 0 else (-rest[1], -rest[0])
    if near < 0 or not far or (not near and room >= 0):
        return []
    most = room / (near if room > 0 else far)  # of sign * (v + shift) ** power
    if power == 1:
        return [(sign, most)]
    root = abs(most) ** (1 / power)
    padding = 0.0 if round(root) ** power == abs(most) and not shift else _PADDING * (root + abs(shift))
    if power % 2:
        return [(sign, math.copysign(root, most) + padding)]
    if sign > 0:
        return [(side, root * (most > 0) - side * shift + padding) for side in (1, -1)]
    # The variable keeps away from -shift, which bounds it if only one of the two branches is left.
    root -= padding
    if most >= 0 or root <= 0:
        return []
    branches = ((-1, span[0] + shift > -root), (1, span[1] + shift < root))
    return [(side, -root - side * shift) for side, is_alone in branches if is_alone]
