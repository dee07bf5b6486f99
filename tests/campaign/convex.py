"""Convex quadratic objectives, whose matrices may be singular, badly scaled or barely indefinite."""

from fractions import Fraction

from tests.campaign.draft import total
from tests.campaign.statement import literal


def _squares(d, groups, spread=True):
    """For each group, the square of a form that nearly vanishes at the planted point."""
    style, powers = d.rng.choice(("whole", "decimal")), (-2, 0, 0, 2) if spread and d.chance(0.3) else (0,)
    names = sorted({name for group in groups for name in group})
    scale = {name: Fraction(10) ** d.rng.choice(powers) for name in names}
    squares = []
    for group in groups:
        form = total(f"{literal(d.number(style) * scale[name])}*{name}" for name in group)
        squares.append(f"({total([form, literal(d.number(style) - d.value(form))])})**2")
    return squares


def _finish(d, terms, names):
    """Perhaps a linear part and a slight product that spoils convexity, in either sense."""
    if d.chance(0.4):
        terms.append(d.weighted(names, d.rng.choice(("whole", "decimal"))))
    if d.chance(0.3):
        size = Fraction(d.rng.choice((1, -1)), 10 ** d.rng.choice((2, 4, 6)))
        terms.append(f"{literal(size)}*{names[0]}*{names[1]}")
    d.objective = total(terms) if d.sense > 0 else f"-({total(terms)})"


def _switch(d, name, binary):
    """Rows by which one value of the binary holds the variable at 0."""
    variable = next(v for v in d.variables if v.name == name)
    on = binary if d.chance(0.7) else f"(1 - {binary})"
    d.planted[binary] = Fraction((d.planted[name] != 0) == (on == binary))
    d.rows.append((name, "<=", f"{variable.upper}*{on}"))
    if variable.lower:
        d.rows.append((name, ">=", f"{variable.lower}*{on}"))
    return on


def least_squares(d):
    """A few squares in binaries, small integers and perhaps one wide or continuous variable, under rows."""
    names = d.binaries(2, 5) + [d.small_integer(f"n{i}", 4) for i in d.times(0, 3)]
    if d.chance(0.6):
        reach = d.reach(3)
        ends = d.rng.choice(((0, reach), (-reach, reach), (None, None), (0, None)))
        names.append(d.add("f", d.chance(0.3), *ends, d.rng.randint(0, reach)))
        if ends[1] and d.chance(0.5):
            _switch(d, "f", names[0])
    _finish(d, _squares(d, [names for _ in d.times(1, len(names) + 1)]), names)
    for _ in d.times(0, 2):
        d.constrain(d.weighted(d.rng.sample(names, d.rng.randint(2, len(names))), d.style()))
    d.fix_some(0.05)


def lattice(d):
    """Integers without bounds. Their own squares keep the optimum within three steps of the planted point."""
    centres = [d.rng.randint(-(10 ** d.rng.randint(0, 3)), 99) for _ in d.times(2, 5)]
    names = [d.add(f"n{i}", True, None, None, c, implied=(c - 3, c + 3)) for i, c in enumerate(centres)]
    squares = _squares(d, [names for _ in d.times(1, 4)])
    weight = literal(Fraction(int(d.value(total(squares)) * 10) + 1, 100))
    squares += [f"{weight}*({total([name, str(-c)])})**2" for name, c in zip(names, centres, strict=True)]
    d.objective, d.sense = total(squares), 1
    for _ in d.times(0, 2):
        d.constrain(d.weighted(names, d.rng.choice(("whole", "decimal"))), miss=0)


def low_rank(d):
    """Fewer squares than binaries, each in all of them."""
    x = d.binaries(20, 20)
    _finish(d, _squares(d, [x for _ in d.times(3, 9)]), x)
    for _ in d.times(0, 2):
        d.constrain(total(x) if d.chance(0.4) else d.weighted(x, d.style(), positive=True), miss=0.03)


def deconvolution(d):
    """Squares in small integers that are near each other. Binaries may switch the integers off."""
    names, switches, is_switched = [], [], d.chance(0.5)
    for i in d.times(20, 26):
        lower = d.rng.choice((0, -1))
        names.append(d.add(f"n{i:02}", True, lower, 2, d.rng.randint(lower, 2)))
        if is_switched:
            switches.append(_switch(d, names[-1], *d.binaries(1, 1)))
    groups = [names[max(start, 0) : start + 4] for start in range(-2, len(names), d.rng.choice((1, 1, 2)))]
    terms = _squares(d, groups)
    if is_switched:
        terms += [*_squares(d, [[name] for name in names], False), d.weighted(switches, positive=True)]
    _finish(d, terms, names)
    if d.chance(0.5):
        d.constrain(total(switches or names), miss=0.3)


SMALL, MIDDLE = (least_squares, lattice), (low_rank, deconvolution)
