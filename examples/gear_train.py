"""Choose the teeth of four gears, so that the train's ratio is 1 : 6.931 as nearly as two pairs can make it.

The variables are integers, and the model multiplies them. Two driving gears turn two driven ones, and the
ratio is the product of the former's teeth over that of the latter's. Each tooth has a small price.
"""

import pyomo.environ as pyo

import pyomo_mlpoly  # noqa: F401

model = pyo.ConcreteModel()
driving = model.driving = pyo.Var([1, 2], domain=pyo.Integers, bounds=(12, 19))
driven = model.driven = pyo.Var([1, 2], domain=pyo.Integers, bounds=(30, 60))
error = 6.931 * driving[1] * driving[2] - driven[1] * driven[2]

model.miss = pyo.Var(domain=pyo.NonNegativeReals)
model.above = pyo.Constraint(expr=model.miss >= error)
model.below = pyo.Constraint(expr=model.miss >= -error)
model.cost = pyo.Objective(expr=100 * model.miss + sum(driving.values()) + sum(driven.values()))

if __name__ == "__main__":
    pyo.assert_optimal_termination(pyo.SolverFactory("mlpoly").solve(model))
    print("teeth:", *(round(gear.value) for gear in (*driving.values(), *driven.values())))
    print(f"cost: {pyo.value(model.cost):.1f}")
