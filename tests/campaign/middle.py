"""Models of 20 to 60 variables, on which the methods must search. ``sweep`` knows their optima."""

import math
from fractions import Fraction
from itertools import combinations, permutations

from tests.campaign import convex
from tests.campaign.draft import STYLES, total
from tests.campaign.statement import literal
from tests.campaign.sweep import best_point
from tests.campaign.toolkits import multiplied_out


def _costs(d, terms, positive=False):
    """Weights in one of the usual styles, or nearly equal ones, so that many points nearly tie."""
    if d.chance(0.85):
        return d.weighted(terms, d.rng.choice(STYLES), positive)
    base, step = d.rng.choice(((10**4, 100), (10**7, 1), (1, 1000), (10**6, 100)))
    weights = (base * d.rng.randint(1, 3) + Fraction(d.rng.randint(0, 9), step) for _ in terms)
    signs = (1 if positive or d.chance(0.5) else -1 for _ in terms)
    return total(f"{literal(s * w)}*{term}" for s, w, term in zip(signs, weights, terms, strict=True))


def _pairs(d, x, density):
    return [f"{a}*{b}" for a, b in combinations(x, 2) if d.chance(density)]


def _tight_at_the_optimum(d, body, relations=("<=", "==")):
    """A row that the best point so far meets exactly, so that a method must not lose it to rounding."""
    if (point := best_point(d)[1]) is not None:
        d.planted = point
    d.constrain(body, relations, miss=0)


def _side_rows(d, x):
    """Rows that the specialist methods were not made for."""
    kind = d.rng.choice(("none", "none", "knapsack", "lopsided", "products", "implications"))
    if kind == "knapsack":
        d.constrain(d.weighted(x, d.style(), positive=True), ("<=", ">="))
    elif kind == "lopsided":
        _lopsided_row(d, x)
    elif kind == "products":
        d.constrain(d.sum_of_products(x, 6, 25, d.style(), 2), ("<=", ">=", "<=", "=="), miss=0.05)
    elif kind == "implications":
        for a, b in (d.rng.sample(x, 2) for _ in d.times(2, 8)):
            d.rows.append((a, "<=", b))


def _lopsided_row(d, x):
    weights = [Fraction(d.rng.randint(10**9, 9 * 10**9), 1000) for _ in x]
    weights[d.rng.randrange(len(x))] = Fraction(1, 1000)
    _tight_at_the_optimum(d, total(f"{literal(w)}*{name}" for w, name in zip(weights, x, strict=True)))


def _grid(d, items, places, exclusive=False):
    """One place for each item. The rows are scaled, split and ordered as users' rows are."""
    x = d.binaries(items * places, items * places)
    grid = [x[i * places : (i + 1) * places] for i in range(items)]
    chosen = d.rng.sample(range(places), items) if exclusive else [d.rng.randrange(places) for _ in grid]
    for line, place in zip(grid, chosen, strict=True):
        d.planted |= {name: int(j == place) for j, name in enumerate(line)}
    lines = [(line, "==") for line in grid]
    if exclusive:
        lines += [(list(column), "==" if items == places else "<=") for column in zip(*grid, strict=True)]
    manner = d.rng.choice(("plain", "plain", "scaled", "split"))
    for line, relation in lines:
        unit = literal(d.number("decimal", True) if manner == "scaled" else 1)
        for sign in ("<=", ">=") if manner == "split" and relation == "==" else (relation,):
            d.rows.append((total(f"{unit}*{name}" for name in line), sign, unit))
    if d.chance(0.3):
        d.rng.shuffle(d.rows)
    return x, grid


def dense(d):
    """A dense quadratic objective or cut, on about twenty binaries."""
    x = d.binaries(20, 20)
    pairs = list(combinations(x, 2))
    if d.chance(0.5):
        d.objective = _costs(d, [f"({a} + {b} - 2*{a}*{b})" for a, b in pairs], positive=d.chance(0.8))
        d.sense = -1
    else:
        d.objective = _costs(d, _pairs(d, x, 0.8) + x)
        if d.chance(0.5):
            d.constrain(d.weighted(x, d.style(), positive=True), ("<=", ">=", "=="))


def band(d):
    """Each term and row stays within a window, which makes the model narrow but not small."""
    x, width, degree = d.binaries(30, 60), d.rng.randint(9, 13), d.rng.choice((2, 2, 3, 4))
    windows = [x[start : start + width] for start in range(len(x) - width + 1)]
    if degree == 2 and d.chance(0.5):
        near = [(a, b) for i, a in enumerate(x) for b in x[i + 1 : i + width] if d.chance(0.8)]
        d.objective = _costs(d, [f"({a} + {b} - 2*{a}*{b})" for a, b in near], positive=d.chance(0.5))
        d.sense = -1
        return
    d.objective = _costs(d, [d.product(d.rng.choice(windows), degree) for _ in range(6 * len(x))])
    for _ in d.times(0, 6) if d.chance(0.6) else ():
        d.constrain(d.sum_of_products(d.rng.choice(windows), 3, 7, d.style(), degree), miss=0.03)
    if width < 12 and d.chance(0.3):
        d.constrain(total(x))
    d.fix_some(0.01)


def few_ones(d):
    """A count or a knapsack that leaves room for a few of many items."""
    count = d.rng.randint(4, 6)
    x = d.binaries(*{4: (30, 44), 5: (24, 30), 6: (20, 24)}[count])
    ones = d.rng.sample(x, count)
    d.planted = {name: int(name in ones) for name in x}
    d.objective = _costs(d, _pairs(d, x, d.rng.choice((0.4, 0.9))) + x, positive=d.chance(0.6))
    if d.chance(0.5):
        d.constrain(total(x), ("==", "==", "<="), miss=0)
    else:
        unit = d.number(d.style(), True)
        weights = [unit * d.rng.randint(100, 125) for _ in x]
        d.constrain(total(f"{literal(w)}*{name}" for w, name in zip(weights, x, strict=True)), ("<=",), 0)
        d.sense = -1
    _side_rows(d, x)


def conflicts(d):
    """Many pairs that exclude each other, as rows or as products that must be 0."""
    x = d.binaries(22, 40)
    d.planted = dict.fromkeys(x, 0)
    d.objective, d.sense = _costs(d, _pairs(d, x, 0.6) + x, positive=d.chance(0.7)), -1
    share, as_products = 0.2 + len(x) / 400, d.chance(0.2)
    for a, b in combinations(x, 2):
        if d.chance(share):
            d.rows.append((f"{a}*{b}", "==", "0") if as_products else (f"{a} + {b}", "<=", "1"))
    _side_rows(d, x)


def labels(d):
    """Each item takes one label. Pairs of items have a table of costs, or pay for having the same label."""
    x, grid = _grid(d, *d.rng.choice(((8, 3), (10, 3), (11, 3), (8, 4), (7, 5), (6, 6), (5, 9), (15, 2))))
    near = [(a, b) for a, b in combinations(grid, 2) if d.chance(0.85)]
    if d.chance(0.5):
        same = [f"({total(f'{u}*{v}' for u, v in zip(a, b, strict=True))})" for a, b in near]
        d.objective, d.sense = _costs(d, same, positive=d.chance(0.7)), 1
    else:
        d.objective = _costs(d, [f"{u}*{v}" for a, b in near for u in a for v in b] + x, d.chance(0.7))
    if d.chance(0.3):
        sizes = [d.number("whole", True) for _ in grid]
        room = math.ceil(Fraction(12, 10) * sum(sizes) / len(grid[0])) + d.rng.randint(0, 3)
        for column in zip(*grid, strict=True):
            d.rows.append(
                (total(f"{s}*{name}" for s, name in zip(sizes, column, strict=True)), "<=", str(room))
            )
    _side_rows(d, x)


def lopsided(d):
    """Labels under a row whose weights are ten digits apart, and which the optimum meets exactly."""
    x, grid = _grid(d, d.rng.randint(7, 9), 3)
    pairs = [f"{u}*{v}" for a, b in combinations(grid, 2) for u in a for v in b]
    d.objective, d.sense = d.weighted(pairs, "whole", positive=True), 1
    _lopsided_row(d, x)


def _flows(d, grid):
    """The products of a quadratic assignment, each with its flow times its distance."""
    places = range(len(grid[0]))
    distance = {(j, k): abs(j // 3 - k // 3) + abs(j % 3 - k % 3) for j in places for k in places}
    if d.chance(0.5):
        distance = {pair: d.rng.randint(1, 9) for pair in distance}
    flows = [(a, b, d.rng.randint(1, 9)) for a, b in combinations(grid, 2) if d.chance(0.8)]
    return [(f * distance[j, k], f"{a[j]}*{b[k]}") for a, b, f in flows for j, k in permutations(places, 2)]


def permutation(d):
    """A quadratic assignment, which may have more places than items."""
    x, grid = _grid(d, *d.rng.choice(((5, 5), (6, 6), (7, 7), (7, 7), (5, 7), (6, 8))), exclusive=True)
    flows, unit = _flows(d, grid), d.number(d.rng.choice(("whole", "decimal", "tiny", "money")), True)
    if d.chance(0.6):
        d.objective = total(f"{literal(unit * weight)}*{term}" for weight, term in flows)
    else:
        d.objective = _costs(d, [term for _, term in flows] + x)
    _side_rows(d, x)


def _near_ties(d, grid, size):
    """A cost of about this size, whose mirror images on a line of places differ in the fourth decimal."""
    places = list(permutations(range(len(grid[0])), 2))
    flows = [(a, b, d.rng.randint(1, 3)) for a, b in combinations(grid, 2)]
    unit = math.ceil(size / (7 * len(flows)))
    return total(
        f"{literal(unit * flow * abs(j - k) + Fraction(d.rng.randint(0, 3), 10**4))}*{a[j]}*{b[k]}"
        for a, b, flow in flows
        for j, k in places
    )


def ceiling(d):
    """An epigraph variable that is whole, or has a limit, just beyond the optimum of many near ties."""
    size = d.rng.choice((6, 7, 7))
    _, grid = _grid(d, size, size, exclusive=True)
    d.objective, d.sense = _near_ties(d, grid, d.rng.choice((3 * 10**6, 3 * 10**6, 10**8, 1000))), 1
    least = best_point(d)[0]
    level, hair = math.ceil(least), Fraction(d.rng.choice((1, 1, 1, 0, -1)), 10**4)
    body, integer = f"{d.objective} + {literal(level - least - hair)}", d.chance(0.5)
    upper = level if not integer or d.chance(0.3) else None
    d.add("t", integer, d.rng.choice((0, 0, None)), upper, level)
    d.rows.append(("t", ">=", body))
    d.objective = "t"


def cancelling_parts(d):
    """Two independent models with large values and near ties, whose sum a constant cancels."""
    size, values = d.rng.choice((3 * 10**6, 10**5)), []
    for _ in range(2):
        _, grid = _grid(d, 5, 5, exclusive=True)
        values.append(_near_ties(d, grid, size))
    d.objective, d.sense = total(values), 1
    d.objective += f" - {math.floor(best_point(d)[0])}"


def largest_of_several(d):
    """A continuous variable above several quadratics."""
    x, grid = _grid(d, *d.rng.choice(((8, 3), (9, 3), (6, 4), (5, 5))))
    d.add("t", d.chance(0.2), d.rng.choice((None, 0)), None, 0)
    style = d.rng.choice(("whole", "decimal", "money"))
    pairs = [f"{u}*{v}" for a, b in combinations(grid, 2) for u in a for v in b]
    for _ in d.times(2, 3):
        d.rows.append(("t", ">=", d.weighted([pair for pair in pairs if d.chance(0.2)] + x, style, True)))
    d.objective, d.sense = total([d.weighted(["t"], "decimal", True), d.weighted(x[:5], style)]), 1


def amounts(d):
    """The square of a sum of amounts in cents, less a target that a subset hits or just misses."""
    x, most = d.binaries(20, 20), d.rng.choice((10**8, 10**8, 10**6))
    cents = [d.rng.randint(most // 100, most) for _ in x]
    for i in d.rng.sample(range(1, len(x)), 7):
        cents[i] = cents[i - 1] + d.rng.choice((1, -1, 2))
    body = total(f"{literal(Fraction(c, 100))}*{name}" for c, name in zip(cents, x, strict=True))
    target = d.value(body) + (Fraction(d.rng.randint(-900, 900), 100) if d.chance(0.3) else 0)
    d.objective, d.sense = f"({body} - {literal(target)})**2", 1
    if d.chance(0.3):
        d.objective += f" + {d.weighted(x[:8], 'decimal')}"
    if d.chance(0.3):
        d.constrain(total(x), ("==", "<="), miss=0)


def penalties(d):
    """Choices of one as heavy squares beside pair costs, within a window."""
    x, size = d.binaries(24, 40), d.rng.choice((3, 4))
    groups = [x[start : start + size] for start in range(0, len(x), size)]
    near = [f"{a}*{b}" for i, a in enumerate(x) for b in x[i + 1 : i + 11] if d.chance(0.6)]
    weight = d.rng.choice((3, 30, 10**4, 10**7))
    squares = [f"{weight}*({total(group)} - 1)**2" for group in groups]
    d.objective, d.sense = total([d.weighted(near, d.rng.choice(("whole", "decimal"))), *squares]), 1


def arithmetic(d):
    """Equations with products, on which an LP says little."""
    x = d.binaries(20, 36)
    d.objective = _costs(d, x)
    for start in range(0, len(x) - 8, 4):
        d.constrain(d.sum_of_products(x[start : start + 9], 4, 8, d.style(), 3), ("==",), miss=0.02)


def integer_band(d):
    """Products of small integers that are near each other, in the objective and in rows."""
    names = [d.small_integer(f"n{i:02}", 3) for i in d.times(20, 24)]
    near = [f"{a}*{b}" for i, a in enumerate(names) for b in names[i : i + 5] if d.chance(0.6)]
    d.objective = d.weighted(near + names, d.rng.choice(("whole", "decimal")))
    for start in d.rng.sample(range(len(names) - 4), d.rng.randint(0, 4)):
        a, b, c, e = names[start : start + 4]
        d.constrain(d.weighted([f"{a}*{b}", f"{c}*{e}", b, c]), ("<=", ">="))


KINDS = (
    *(dense, band, few_ones, conflicts, labels, permutation, lopsided, ceiling, band, labels),
    *(cancelling_parts, largest_of_several, amounts, penalties, arithmetic, integer_band, few_ones),
    multiplied_out,
    *convex.MIDDLE,
)
