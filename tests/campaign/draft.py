"""The parts from which the generators put a statement together."""

import random
from fractions import Fraction

from tests.campaign.statement import Statement, Variable, literal, polynomial, terms_at

STYLES = ("whole", "whole", "decimal", "decimal", "money", "tiny", "huge")
_LONGEST_SUM = 50  # Python reads a sum by recursion, so a longer one gets brackets


def total(terms):
    terms = list(terms)
    if len(terms) > _LONGEST_SUM:
        terms = [f"({total(terms[at : at + _LONGEST_SUM])})" for at in range(0, len(terms), _LONGEST_SUM)]
    return " + ".join(terms).replace("+ -", "- ")


class Draft(Statement):
    """A statement in the making. Its rows are drawn to be tight, or nearly so, at the point ``planted``."""

    def __init__(self, seed):
        super().__init__()
        self.rng = random.Random(seed)
        self.sense = self.rng.choice((1, -1))
        self.planted = {}

    def chance(self, share):
        return self.rng.random() < share

    def times(self, least, most):
        return range(self.rng.randint(least, most))

    def add(self, name, integer, lower, upper, planted, **more):
        self.variables.append(Variable(name, integer, lower, upper, **more))
        self.planted[name] = Fraction(planted)
        return name

    def binaries(self, least, most):
        names = [f"x{len(self.variables) + i:02}" for i in self.times(least, most)]
        return [self.add(name, True, 0, 1, self.rng.randint(0, 1)) for name in names]

    def small_integer(self, name, width=7):
        lower = self.rng.choice((0, 0, 1, self.rng.randint(-9, 9), self.rng.randint(-60, 60)))
        upper = lower + self.rng.randint(1, width)
        return self.add(name, True, lower, upper, self.rng.randint(lower, upper))

    def reach(self, most=9):
        return min(self.rng.choice((1, 1, 2, 5)) * 10 ** self.rng.randint(0, most), 10**most)

    def factor(self, name, reach, integer=False):
        lower = self.rng.choice((0, 0, 1 if reach > 1 else 0, -reach))
        inside = self.rng.randint(lower, reach)
        if not integer and self.chance(0.3):
            inside = Fraction(self.rng.randint(100 * lower, 100 * reach), 100)
        planted = self.rng.choice((inside, inside, inside, lower, reach, min(reach, self.rng.randint(1, 9))))
        return self.add(name, integer, lower, reach, planted)

    def style(self):
        return self.rng.choice(STYLES)

    def number(self, style="whole", positive=False):
        rng = self.rng
        size = {
            "whole": lambda: rng.randint(1, 9),
            "decimal": lambda: Fraction(rng.randint(1, 30), rng.choice((10, 10, 100))),
            "money": lambda: Fraction(rng.randint(1, 10 ** rng.randint(3, 10)), 100),
            "tiny": lambda: Fraction(rng.randint(1, 30), 10**9),
            "huge": lambda: rng.randint(1, 9) * 10 ** rng.choice((0, 6, 9, 9, 11)),
        }[style]()
        return size if positive or self.chance(0.5) else -size

    def product(self, names, degree=3):
        chosen = self.rng.sample(names, self.rng.randint(1, min(degree, len(names))))
        return "*".join(f"(1 - {name})" if self.chance(0.25) else name for name in chosen)

    def weighted(self, terms, style="whole", positive=False):
        return total(f"{literal(self.number(style, positive))}*{term}" for term in terms)

    def sum_of_products(self, names, least, most, style="whole", degree=3):
        return self.weighted([self.product(names, degree) for _ in self.times(least, most)], style)

    def value(self, text):
        return sum(terms_at(polynomial(text), self.planted))

    def constrain(self, body, relations=("<=", ">=", "=="), miss=0.12):
        """A row that is tight at the planted point, or else misses it by about its smallest coefficient."""
        limit = self.value(body)
        if self.chance(miss):
            least = min((abs(weight) for term, weight in polynomial(body).items() if term), default=1)
            limit += self.rng.choice((-2, -1, 1, 2)) * min(least, 1)
        self.rows.append((body, self.rng.choice(relations), literal(limit)))

    def fix_some(self, share):
        for variable in self.variables:
            if self.chance(share):
                variable.fixed = self.planted[variable.name]
