"""The kinds of model. Each function fills a draft, and a seed decides everything."""

from fractions import Fraction
from itertools import combinations

from tests.campaign import convex
from tests.campaign.choices import labelled_products
from tests.campaign.draft import Draft, total
from tests.campaign.long_products import long_products
from tests.campaign.statement import literal


def tight_rows(d):
    """Polynomial rows that hold with equality at some point."""
    x = d.binaries(3, 7)
    d.objective = d.sum_of_products(x, 3, 9, d.style())
    for _ in d.times(1, 3):
        d.constrain(d.sum_of_products(x, 2, 6, d.style()))
    d.fix_some(0.08)


def cancelling(d):
    """Decimals that cancel as written, or once the rows or the user have fixed some variables."""
    x, style = d.binaries(4, 6), d.rng.choice(("decimal", "decimal", "money", "tiny"))
    a, b, c = d.rng.sample(x, 3)

    def vanishing():
        p, q = d.number(style), d.number(style)
        p, q, r = literal(p), literal(q), literal(-p - q)
        forms = (f"{a}*({p}*{b} + {q}*{c} + {r})", f"{p}*{a}*{b} + {q}*{b}*{a} + {r}*{a}*{b}")
        return d.rng.choice((*forms, forms[0], f"{a}*({p} + {q}*{c}) + {r}*{a}*{b}"))

    d.planted[b] = d.planted[c] = 1
    d.objective = total([d.sum_of_products(x, 2, 5), *([vanishing()] if d.chance(0.4) else [])])
    d.rows.append((vanishing(), d.rng.choice(("<=", ">=", "==")), "0"))
    if d.chance(0.5):
        d.constrain(total([vanishing(), d.sum_of_products(x, 1, 2, style)]))
    if d.chance(0.6):
        d.rows.append((f"{b} + {c}", ">=", "2"))
    else:
        d.fix_some(0.4)


def epigraph(d):
    """A variable that stands for a polynomial, in units of its own."""
    x, style = d.binaries(2, 5), d.rng.choice(("whole", "decimal", "money"))
    pivot, integer = (
        d.rng.choice((1, 3, 7, Fraction(1, 100), Fraction(1, 10), Fraction(7, 100))),
        d.chance(0.5),
    )
    terms = [d.product(x) for _ in d.times(1, 4)]
    scale = pivot if d.chance(0.6) else 1
    body = total(f"{literal(scale * d.number('whole' if scale != 1 else style))}*{term}" for term in terms)
    at = d.rng.randint(-9, 10 ** d.rng.randint(1, 9))
    lower, upper = (None if d.chance(0.6) else at + side * d.rng.randint(0, 5) for side in (-1, 1))
    d.add("t", integer, lower, upper, at)
    pressed = ">=" if d.sense > 0 else "<="
    constant = literal(pivot * at - d.value(body))
    d.rows.append((f"{literal(pivot)}*t", d.rng.choice((pressed, pressed, "==")), total([body, constant])))
    d.objective = d.weighted(["t"], d.rng.choice(("whole", "decimal")), positive=True)
    if d.chance(0.5):
        d.objective = total([d.objective, d.sum_of_products(x, 1, 3)])
    if d.chance(0.3):
        d.constrain(d.sum_of_products(x, 2, 3))


def rays(d):
    """Unbounded variables whose costs cancel along a ray, or just fail to."""
    x, price, slope = (
        d.binaries(2, 4),
        d.number("decimal", True),
        d.number(d.rng.choice(("whole", "decimal")), True),
    )
    d.add("t", False, None, None, 0)
    d.add("y", d.chance(0.25), 0, None, 0)
    tilt = d.rng.choice((0, 0, 0, 1, -1)) * Fraction(1, 10 ** d.rng.choice((1, 2, 4, 6)))
    d.sense = -1
    d.objective = total(
        [f"{literal(price)}*t", f"{literal(tilt - price * slope)}*y", d.sum_of_products(x, 1, 3)]
    )
    d.rows.append(
        ("t", d.rng.choice(("<=", "<=", "==")), total([f"{literal(slope)}*y", d.sum_of_products(x, 1, 2)]))
    )
    if d.chance(0.3):
        d.constrain(total([d.weighted(["t", "y"]), d.sum_of_products(x, 1, 2)]), ("<=", ">="))
    if d.chance(0.4):
        d.constrain(d.sum_of_products(x, 2, 3), miss=0.5)


def _gated(d, x, factors, least, most, style):
    def term():
        factor = d.rng.choice(factors)
        return d.rng.choice((factor, d.product(x, 2), *[f"{factor}*{d.product(x, 2)}"] * 2))

    return d.weighted([term() for _ in d.times(least, most)], style)


def factors(d, most=9):
    """Binaries times continuous or integer factors, with bounds from 1 to 1e9."""
    x, reach, style = d.binaries(2, 4), d.reach(most), d.rng.choice(("whole", "whole", "decimal"))
    names = [d.factor("f", reach, d.chance(0.3))]
    if d.chance(0.3):
        names.append(d.factor("g", d.rng.choice((reach, d.reach(most)))))
    d.objective = _gated(d, x, names, 2, 5, style)
    for _ in d.times(0, 4):
        d.constrain(_gated(d, x, names, 1, 4, style))
    d.fix_some(0.04)
    return x, names, reach


def big_m(d):
    """Rows that a binary switches off, beside gated factors."""
    x, names, reach = factors(d, d.rng.choice((2, 5, 9)))
    del d.rows[1:]
    for _ in d.times(1, 3):
        big = d.rng.choice((reach, 10 ** d.rng.randint(3, 9)))
        body, switch = _gated(d, x, names, 1, 3, "whole"), d.product(x, 1)
        limit = d.value(body) + d.rng.randint(-3, 3)
        if d.chance(0.5):
            d.rows.append((body, "<=", f"{literal(limit)} + {big}*{switch}"))
        else:
            d.rows.append((f"{body} + {big}*{switch}", "<=", literal(limit + big)))


def units(d):
    """Variables in very different units, so that tiny coefficients matter."""
    x, size = d.binaries(2, 4), 10 ** d.rng.choice((3, 6, 8, 9, 9, 10, 12))
    d.add("g", False, 0, 10, d.rng.randint(0, 4))
    for name in "uv":
        d.add(name, False, 0, size if d.chance(0.8) else None, size // 10 * d.rng.randint(0, 10))
    small = literal(Fraction(1, size))
    d.objective = total([d.sum_of_products(x, 2, 4), d.weighted(["g"])])
    if d.chance(0.4):
        d.objective += f" + {small}*({d.weighted('uv')})"
    d.rows.append(("g", d.rng.choice(("<=", "<=", "==")), f"{small}*({d.weighted('uv', positive=True)})"))
    d.constrain(d.weighted("uv", positive=True), ("<=",), miss=0)
    d.rows.append(("g", ">=", d.weighted([d.product(x), d.product(x)], "decimal", positive=True)))


def _monomials(d, names, least, most):
    return ["*".join(d.rng.choices(names, k=d.rng.choice((1, 2, 2, 2, 3)))) for _ in d.times(least, most)]


def integers(d):
    """Products and powers of bounded integers of any sign."""
    names = [d.small_integer(f"n{i}") for i in d.times(1, 3)] + d.binaries(0, 2)
    d.objective = d.weighted(_monomials(d, names, 2, 5), d.rng.choice(("whole", "whole", "decimal", "tiny")))
    if d.chance(0.3):
        d.objective += f" + {d.weighted([names[0] + '*' + d.factor('f', d.reach(4))])}"
        d.constrain(d.weighted(["f", names[-1]]))
    for _ in d.times(0, 2):
        d.constrain(d.weighted(_monomials(d, names, 1, 3), d.rng.choice(("whole", "decimal"))))
    d.fix_some(0.06)


def implied_bounds(d):
    """Factors that only the rows bound."""
    x, style = d.binaries(2, 3), d.rng.choice(("whole", "decimal"))
    weight, most = d.number(style, True), d.rng.randint(2, 12)
    if d.chance(0.5):
        names = [d.add(name, True, 0, None, 1, implied=(0, most)) for name in "nm"]
        d.rows.append(
            (f"{literal(weight)}*n + {literal(weight * d.rng.randint(1, 3))}*m", "<=", literal(weight * most))
        )
        d.objective = d.weighted(["n*m", *_monomials(d, names + x, 2, 4)], style)
    else:
        names, reach = [d.add("f", d.chance(0.3), None, None, 0)], d.reach(7)
        d.rows.append((f"{literal(weight)}*f", "<=", f"{literal(weight * reach)}*{d.product(x, 1)}"))
        d.rows.append(("f", ">=", f"{-most}*{d.product(x, 1)}"))
        d.objective = _gated(d, x, names, 2, 5, style)
    if d.chance(0.4):
        d.constrain(d.weighted([names[0], *x], style), ("<=", ">="))


def squares(d):
    """Sums of squares, and large penalties on squared equations."""
    names = d.binaries(3, 9) + [d.small_integer(f"n{i}", 4) for i in d.times(0, 1)]
    style, parts = d.rng.choice(("whole", "decimal")), []
    for _ in d.times(1, 3):
        body = d.weighted(d.rng.sample(names, d.rng.randint(2, len(names))), style)
        target = d.value(body) + (d.number(style) if d.chance(0.3) else 0)
        parts.append(f"{10 ** d.rng.choice((0, 0, 2, 4, 6, 8))}*({total([body, literal(-target)])})**2")
    d.sense = 1
    d.objective = total(parts + ([d.sum_of_products(names, 2, 6, style, 2)] if d.chance(0.7) else []))
    if d.chance(0.3):
        d.constrain(total(names))


def continuous_products(d):
    """Products of continuous variables, which cannot be linearized."""
    x = d.binaries(1, 3)
    f = d.factor("f", d.reach(2))
    other = f if d.chance(0.5) else d.factor("g", d.reach(2))
    terms = [f"f*{other}*{d.product(x, 1)}", f"f*{other}", other, f"f*{d.product(x, 2)}", d.product(x)]
    d.objective = d.weighted(terms, d.rng.choice(("whole", "decimal")))
    if d.chance(0.6):
        d.constrain(d.weighted([f, *x]), ("<=", ">="))


def _quadratic(d, x):
    density = d.rng.choice((1, 0.6, 0.25))
    pairs = [f"{a}*{b}" for a, b in combinations(x, 2) if d.chance(density)]
    d.objective = d.weighted(pairs + x, d.style())


def quadratic(d):
    """A dense or sparse quadratic objective, under knapsack, cardinality and conflict rows."""
    x = d.binaries(12, 16) if d.chance(0.25) else d.binaries(5, 9)
    _quadratic(d, x)
    for kind in d.rng.sample(("knapsack", "knapsack", "cardinality", "conflicts"), d.rng.randint(0, 2)):
        if kind == "knapsack":
            d.constrain(d.weighted(x, d.style(), positive=True), ("<=", "<=", "<=", ">=", "=="))
        elif kind == "cardinality":
            unit = literal(d.number(d.style(), True) if d.chance(0.3) else 1)
            d.constrain(f"{unit}*({total(x)})")
        else:
            d.rows += [(total(d.rng.sample(x, d.rng.choice((2, 2, 3)))), "<=", "1") for _ in d.times(2, 6)]


def assignment(d):
    """Items in places: one place each, and at most or exactly one item a place, or any number."""
    items, places = d.rng.choice(((2, 3), (3, 2), (3, 3), (3, 3), (4, 2), (4, 3), (3, 4), (4, 4)))
    x = d.binaries(items * places, items * places)
    grid = [x[i * places : (i + 1) * places] for i in range(items)]
    for i, line in enumerate(grid):
        d.planted |= {name: int(j == i % places) for j, name in enumerate(line)}
        d.rows.append((total(line), "==", "1"))
    if items <= places and d.chance(0.7):
        d.rows += [
            (total(column), "==" if items == places else "<=", "1") for column in zip(*grid, strict=True)
        ]
    if d.chance(0.5):
        _quadratic(d, x)
    else:
        style, same = d.style(), d.chance(0.5)
        distance = [
            [int(j == k) if same else d.rng.randint(0, 5) for k in range(places)] for j in range(places)
        ]
        pairs = [(j, k) for j in range(places) for k in range(places) if distance[j][k]] or [(0, 0)]
        flows = [total(f"{distance[j][k]}*{a[j]}*{b[k]}" for j, k in pairs) for a, b in combinations(grid, 2)]
        d.objective = d.weighted([f"({flow})" for flow in flows], style, d.chance(0.7))
    if d.chance(0.2):
        d.constrain(d.weighted(x, d.style(), positive=True), ("<=",))


# The kinds with large numbers beside continuous variables come more often, since most faults are there.
KINDS = (
    *(tight_rows, cancelling, epigraph, rays, factors, big_m, units, integers, implied_bounds),
    *(squares, continuous_products, quadratic, assignment, factors, big_m, tight_rows, factors),
    labelled_products,
    long_products,
    *convex.SMALL,
)


def generate(seed, kinds=KINDS):
    """The kind's name and the statement."""
    kind, draft = kinds[seed % len(kinds)], Draft(seed)
    kind(draft)
    return kind.__name__, draft
