"""QUBOs as toolkits export them, with their penalties multiplied out."""

from itertools import combinations

from tests.campaign.draft import total


def multiplied_out(d):
    """Choices of one or an independent set, whose penalties may be too light to hold at the optimum."""
    x, size, weight = d.binaries(24, 40), d.rng.choice((3, 4, 5)), d.rng.choice((8, 15, 40, 10**4))
    near = [(a, b) for i, a in enumerate(x) for b in x[i + 1 : i + 9] if d.chance(0.5)]
    if d.chance(0.3):
        terms = [f"{weight}*{a}*{b}" for a, b in near] + [f"{-d.rng.randint(1, 9)}*{a}" for a in x]
    else:
        groups, least = [x[start : start + size] for start in range(0, len(x), size)], d.rng.choice((1, -5))
        terms = [f"{2 * weight}*{a}*{b}" for group in groups for a, b in combinations(group, 2)]
        terms += [f"{d.rng.randint(least, 9) - weight}*{a}" for a in x]
        terms += [f"{d.rng.randint(least, 9)}*{a}*{b}" for a, b in near]
    d.objective, d.sense = total(terms), 1
