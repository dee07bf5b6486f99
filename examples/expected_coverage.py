"""Open three ambulance stations so that most calls are reached in time, and list the five best plans.

Each open station reaches a district in time with a probability of its own, independently of the
others. A call is missed only if all of them fail, and that chance is a product.
"""

import math

import pyomo.environ as pyo

import pyomo_mlpoly  # noqa: F401

SITES = {  # km east and north
    "airport": (11, 9),
    "bridge": (5, 5),
    "college": (2, 8),
    "docks": (1, 1),
    "forest": (7, 10),
    "market": (6, 2),
    "stadium": (10, 3),
}
CALLS = {  # in a week, from the district at each place
    (1, 3): 30,
    (2, 9): 22,
    (4, 6): 41,
    (5, 1): 35,
    (7, 4): 52,
    (8, 9): 18,
    (11, 2): 27,
    (12, 8): 14,
}
STATIONS = 3


def in_time(site, district):
    return round(0.9 * math.exp(-((math.dist(SITES[site], district) / 5) ** 2)), 2)


model = pyo.ConcreteModel()
x = model.open = pyo.Var(list(SITES), domain=pyo.Binary)
model.stations = pyo.Constraint(expr=sum(x.values()) == STATIONS)
model.reached = pyo.Objective(
    expr=sum(
        calls * (1 - math.prod(1 - in_time(site, district) * x[site] for site in SITES))
        for district, calls in CALLS.items()
    ),
    sense=pyo.maximize,
)

if __name__ == "__main__":
    results = pyo.SolverFactory("mlpoly").solve(model, solutions=5)
    pyo.assert_optimal_termination(results)
    for place in range(len(results.solution)):
        model.solutions.load_from(results, select=place)
        print(f"{pyo.value(model.reached):.2f} calls:", *(site for site in SITES if x[site].value > 0.5))
