"""Give each department of a clinic a room, so that its patients walk as little as possible."""

import pyomo.environ as pyo

import pyomo_mlpoly  # noqa: F401

TRIPS = {  # in a day, between two departments
    ("reception", "triage"): 90,
    ("reception", "pharmacy"): 45,
    ("reception", "therapy"): 20,
    ("triage", "imaging"): 35,
    ("triage", "laboratory"): 40,
    ("triage", "surgery"): 10,
    ("imaging", "surgery"): 25,
    ("imaging", "therapy"): 15,
    ("laboratory", "pharmacy"): 30,
    ("laboratory", "ward"): 20,
    ("surgery", "ward"): 50,
    ("ward", "therapy"): 12,
}
DEPARTMENTS = sorted({department for pair in TRIPS for department in pair})
ROOMS = [f"{wing}{door}" for wing in "AB" for door in range(1, 5)]


def metres(here, there):
    """Doors are 10 m apart, and the wings 15 m."""
    return 10 * abs(int(here[1]) - int(there[1])) + 15 * (here[0] != there[0])


model = pyo.ConcreteModel()
x = model.x = pyo.Var(DEPARTMENTS, ROOMS, domain=pyo.Binary)
model.housed = pyo.Constraint(DEPARTMENTS, rule=lambda _, department: sum(x[department, :]) == 1)
model.taken = pyo.Constraint(ROOMS, rule=lambda _, room: sum(x[:, room]) == 1)
model.walk = pyo.Objective(
    expr=sum(
        trips * metres(here, there) * x[one, here] * x[other, there]
        for (one, other), trips in TRIPS.items()
        for here in ROOMS
        for there in ROOMS
    )
)

if __name__ == "__main__":
    pyo.assert_optimal_termination(pyo.SolverFactory("mlpoly").solve(model))
    for room, department in sorted((room, department) for department, room in x if x[department, room].value):
        print(room, department)
    print("metres a day:", round(pyo.value(model.walk)))
