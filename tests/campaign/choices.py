"""Models whose equations are multiplied by variables and by products."""

from itertools import combinations, product

from tests.campaign.draft import total


def labelled_products(d):
    """Choices of one with tables of two or three of them, and conflicts through continuous variables."""
    count, labels = d.rng.choice(((3, 2), (3, 3), (3, 3), (4, 2), (2, 4)))
    x = d.binaries(count * labels, count * labels)
    groups = [x[i * labels : (i + 1) * labels] for i in range(count)]
    for group in groups:
        chosen = d.rng.choice(group)
        d.planted |= {name: int(name == chosen) for name in group}
        d.rows += [(total(group), side, "1") for side in d.rng.choice((["=="], ["=="], ["<="], ["<=", ">="]))]
    sizes, density = d.rng.choice(((2,), (2, 3), (min(count, 3),))), d.rng.choice((0.4, 0.8, 1))
    sets = [names for size in sizes for some in combinations(groups, size) for names in product(*some)]
    terms = ["*".join(names) for names in sets if d.chance(density)] + [
        d.product(x, 4) for _ in d.times(1, 3)
    ]
    d.objective = d.weighted(terms, d.rng.choice(("whole", "decimal")), d.chance(0.5))
    if d.chance(0.6):
        u, v = (d.add(name, False, 0, 3, d.rng.randint(0, 3)) for name in ("u", "v"))
        for body in d.rng.sample((f"{u} - {v}", f"{v} - {u}", u, f"-{v}", f"{v} - {u}"), 3):
            d.constrain(f"{body} + {d.rng.randint(2, 5)}*{d.rng.choice(x)}", ("<=",))
    for _ in d.times(0, 2):
        d.constrain(d.weighted(d.rng.sample(x, d.rng.randint(2, len(x))), positive=d.chance(0.7)))
    if d.chance(0.2):
        d.constrain(d.weighted(d.rng.sample(terms, min(len(terms), 3))), ("<=", ">="))
    d.fix_some(0.03)
