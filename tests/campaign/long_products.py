"""Models with products of many factors that each hold one binary."""

from fractions import Fraction

from tests.campaign.draft import total
from tests.campaign.statement import literal


def long_products(d):
    """Chances of failure that are multiplied, in the objective and in a row, under a budget."""
    x = d.binaries(7, 10)

    def factor(name):
        p = literal(Fraction(d.rng.choice((1, 5, 9, d.rng.randint(1, 10))), 10))
        return d.rng.choice((*[f"(1 - {p}*{name})"] * 4, f"(1 + {p}*{name})", f"({p}*{name} - 1)"))

    def product():
        return "*".join(map(factor, d.rng.sample(x, d.rng.randint(3, 7))))

    products = d.weighted([product() for _ in d.times(3, 7)], d.style(), d.chance(0.6))
    d.objective = total([products, d.sum_of_products(x, 1, 2)])
    d.constrain(d.weighted(x, positive=True), ("<=", "=="))
    if d.chance(0.4):
        d.constrain(total([product(), d.product(x, 1)]), ("<=", ">="), miss=0)
    d.fix_some(0.05)
