"""Choose three hubs for a parcel network, and the hub that serves each town.

A parcel goes from its town to that town's hub, on to the hub of its destination, and out from
there. The cost of the middle leg depends on two choices, so it is a product of two binaries.
"""

import math

import pyomo.environ as pyo

import pyomo_mlpoly  # noqa: F401

TOWNS = {  # km east, km north, and thousands of inhabitants
    "Ashby": (10, 80, 60),
    "Brook": (25, 95, 25),
    "Cliff": (30, 60, 40),
    "Dale": (15, 20, 30),
    "Elm": (45, 10, 75),
    "Ford": (60, 45, 20),
    "Glen": (75, 90, 35),
    "Heath": (95, 70, 90),
    "Isle": (110, 35, 15),
    "Jetty": (85, 5, 45),
}
HUBS = 3
TRUNK_RATE = 0.4  # a km between hubs costs this share of a local km


def km(here, there):
    return round(math.dist(TOWNS[here][:2], TOWNS[there][:2]))


def parcels(here, there):
    """In a day, in both directions together."""
    return TOWNS[here][2] * TOWNS[there][2] // 25


PAIRS = [(i, j) for i in TOWNS for j in TOWNS if i < j]

model = pyo.ConcreteModel()
# x[i, k] is 1 if the hub k serves the town i. So x[k, k] says that k is a hub.
x = model.x = pyo.Var(list(TOWNS), list(TOWNS), domain=pyo.Binary)
model.served = pyo.Constraint(list(TOWNS), rule=lambda _, i: sum(x[i, :]) == 1)
model.by_a_hub = pyo.Constraint([(i, k) for i, k in x if i != k], rule=lambda _, i, k: x[i, k] <= x[k, k])
model.hubs = pyo.Constraint(expr=sum(x[k, k] for k in TOWNS) == HUBS)
local = sum(parcels(i, j) * (km(i, k) * x[i, k] + km(j, k) * x[j, k]) for i, j in PAIRS for k in TOWNS)
trunk = sum(parcels(i, j) * km(k, h) * x[i, k] * x[j, h] for i, j in PAIRS for k in TOWNS for h in TOWNS)
model.cost = pyo.Objective(expr=local + TRUNK_RATE * trunk)

if __name__ == "__main__":
    pyo.assert_optimal_termination(pyo.SolverFactory("mlpoly").solve(model))
    for hub in TOWNS:
        if x[hub, hub].value > 0.5:
            print(hub, "serves", *(town for town in TOWNS if x[town, hub].value > 0.5))
    print(f"cost: {pyo.value(model.cost):.1f}")
