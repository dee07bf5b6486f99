"""The exact optimum of a statement. It shares no code with the package, and never rounds.

Variables with few values are enumerated. What remains must be linear, with at most one integer,
or a quadratic objective in one variable.
"""

import math
from fractions import Fraction

import numpy as np

from tests.campaign.statement import polynomial

INF = math.inf
_MOST_VALUES = 64


def optimum(statement):
    """The least value of ``sense * objective``: a fraction, inf if infeasible, or -inf if unbounded."""
    objective = {term: statement.sense * weight for term, weight in polynomial(statement.objective).items()}
    rows = list(statement.inequalities())
    listed = {
        v.name: values for v in statement.variables if (values := _values(v, objective, rows)) is not None
    }
    if not all(listed.values()):
        return INF
    rest = sorted((v for v in statement.variables if v.name not in listed), key=lambda v: v.integer)
    assert not any(v.integer for v in rest[:-1]), "the oracle takes one wide integer"
    for v in rest:
        rows += [{(v.name,): -1, (): v.lower}] if v.lower is not None else []
        rows += [{(v.name,): 1, (): -v.upper}] if v.upper is not None else []

    shapes = [*((v.name,) for v in rest), ()]
    square = (rest[0].name,) * 2 if len(rest) == 1 else None
    costs, unit = _tables(objective, [*shapes, square], listed)
    feasible, open_rows = np.ones([len(values) for values in listed.values()], bool), []
    for row in rows:
        tables, _ = _tables(row, shapes, listed)
        if any(np.any(table != 0) for table in tables[:-1]):
            open_rows += tables
        else:
            feasible &= tables[-1] <= 0
    if not feasible.any():
        return INF
    if not rest:
        return Fraction(int(np.broadcast_to(costs[0], feasible.shape)[feasible].min()), unit)

    columns = [np.broadcast_to(table, feasible.shape)[feasible].tolist() for table in costs + open_rows]
    width, best = len(shapes), INF
    for line in set(zip(*columns, strict=True)):
        system = [line[start : start + width] for start in range(width + 1, len(line), width)]
        if square:
            best = min(best, _over_one(line[width], *line[:width], system, rest[0].integer))
        else:
            best = min(best, _over_several(line[:width], system, rest[-1].integer))
    return best if abs(best) == INF else Fraction(best) / unit


def _values(variable, objective, rows):
    """A few values among which the variable has its best one, or None."""
    if variable.fixed is not None:
        return [variable.fixed]
    lower, upper = variable.implied or (variable.lower, variable.upper)
    if lower is None or upper is None:
        return None
    if variable.integer:
        lower, upper = math.ceil(lower), math.floor(upper)
        if upper - lower < _MOST_VALUES:
            return list(range(lower, upper + 1))
    in_rows = any(variable.name in term for row in rows for term in row)
    return None if in_rows or any(term.count(variable.name) > 1 for term in objective) else [lower, upper]


def _tables(terms, shapes, listed):
    """The coefficient of each shape at every listed assignment, times a unit that makes them whole."""
    scales = {name: math.lcm(*(value.denominator for value in values)) for name, values in listed.items()}
    parts = {shape: {} for shape in shapes}
    for term, weight in terms.items():
        known = tuple(name for name in term if name in listed)
        part = parts[tuple(name for name in term if name not in listed)]
        part[known] = Fraction(weight, math.prod(scales[name] for name in known))
    unit = math.lcm(*(weight.denominator for part in parts.values() for weight in part.values()))
    axes = {name: [int(value * scales[name]) for value in values] for name, values in listed.items()}
    return [_table({term: int(w * unit) for term, w in parts[shape].items()}, axes) for shape in shapes], unit


def _table(terms, axes):
    reach = {name: max(1, *map(abs, values)) for name, values in axes.items()}
    most = sum(abs(weight) * math.prod(reach[name] for name in term) for term, weight in terms.items())
    kind = np.int64 if most < 2**62 else object
    grids = {
        name: np.array(values, kind).reshape([-1 if other == name else 1 for other in axes])
        for name, values in axes.items()
        if any(name in term for term in terms)
    }

    def horner(terms):
        by_last = {}
        for term, weight in terms.items():
            if term:
                by_last.setdefault(term[-1], {})[term[:-1]] = weight
        return sum((grids[name] * horner(by_last[name]) for name in sorted(by_last)), terms.get((), 0))

    return np.array(horner(terms), kind)


def _interval(system):
    """The x with ``a x + b <= 0`` for each line, or None."""
    lower, upper = -INF, INF
    for a, b in system:
        if a > 0:
            upper = min(upper, Fraction(-b, a))
        elif a < 0:
            lower = max(lower, Fraction(-b, a))
        elif b > 0:
            return None
    return (lower, upper) if lower <= upper else None


def _over_one(square, slope, constant, system, integer):
    if (ends := _interval(system)) is None:
        return INF
    lower, upper = ends
    if integer:
        lower, upper = (
            lower if lower == -INF else math.ceil(lower),
            upper if upper == INF else math.floor(upper),
        )
        if lower > upper:
            return INF
    if (lower == -INF and (square, -slope) < (0, 0)) or (upper == INF and (square, slope) < (0, 0)):
        return -INF
    inner = Fraction(-slope, 2 * square) if square else 0
    tried = [lower, upper, *((math.floor(inner), math.ceil(inner)) if integer else (inner,))]
    return min(square * x * x + slope * x + constant for x in tried if lower <= x <= upper and abs(x) < INF)


def _eliminated(system):
    """Fourier and Motzkin's projection, which removes the first variable."""
    lines = {line[1:] for line in system if line[0] == 0}
    for up in (line for line in system if line[0] > 0):
        for down in (line for line in system if line[0] < 0):
            line = [a * -down[0] + b * up[0] for a, b in zip(up[1:], down[1:], strict=True)]
            divisor = math.gcd(*line) or 1
            lines.add(tuple(number // divisor for number in line))
    return lines


def _over_several(costs, system, last_is_integer):
    """Project onto the last variable x and the value z. The least z is convex in x."""
    system = {(*line[:-1], 0, line[-1]) for line in system} | {(*costs[:-1], -1, costs[-1])}
    for _ in costs[2:]:
        system = _eliminated(system)
    if (values := _interval(_eliminated(system))) is None:
        return INF
    least = values[0]
    if not last_is_integer:
        return least
    if least == -INF:
        return -INF if _over_one(0, 0, 0, [(a, b) for a, z, b in system if not z], True) == 0 else INF
    x = min(_interval([(a, z * least + b) for a, z, b in system]), key=abs)
    x = x if abs(x) < INF else 0
    near = [_interval([(z, a * whole + b) for a, z, b in system]) for whole in (math.floor(x), math.ceil(x))]
    return min((ends[0] for ends in near if ends), default=INF)
