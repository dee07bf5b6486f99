"""Find out why an exam timetable is impossible, and mend it.

Two exams clash if they are in the same slot, which is a product of two binaries.
"""

import pyomo.environ as pyo

import pyomo_mlpoly

EXAMS = ["algebra", "biology", "chemistry", "drama", "economics", "french"]
SLOTS = ["mon", "tue", "wed"]
SHARE_STUDENTS = [
    ("algebra", "biology"),
    ("algebra", "chemistry"),
    ("algebra", "economics"),
    ("biology", "chemistry"),
    ("drama", "french"),
    ("economics", "french"),
]
EXAMINER_AWAY = [("algebra", "wed"), ("biology", "wed"), ("chemistry", "wed"), ("drama", "mon")]
ROOMS = 3

model = pyo.ConcreteModel()
x = model.x = pyo.Var(EXAMS, SLOTS, domain=pyo.Binary)
model.held = pyo.Constraint(EXAMS, rule=lambda _, exam: sum(x[exam, :]) == 1)
model.rooms = pyo.Constraint(SLOTS, rule=lambda _, slot: sum(x[:, slot]) <= ROOMS)
model.apart = pyo.Constraint(SHARE_STUDENTS, rule=lambda _, a, b: sum(x[a, s] * x[b, s] for s in SLOTS) == 0)
model.away = pyo.Constraint(EXAMINER_AWAY, rule=lambda _, exam, slot: x[exam, slot] == 0)
model.late = pyo.Objective(expr=sum(SLOTS.index(slot) * x[exam, slot] for exam, slot in x))

if __name__ == "__main__":
    solver = pyo.SolverFactory("mlpoly")
    print("The solver says:", solver.solve(model).solver.termination_condition)

    conflict = pyomo_mlpoly.why_infeasible(model)
    print(conflict)

    print("\nWith another examiner for chemistry on Wednesday:")
    model.away["chemistry", "wed"].deactivate()
    pyo.assert_optimal_termination(solver.solve(model))
    for slot in SLOTS:
        print(f"{slot}:", *(exam for exam in EXAMS if x[exam, slot].value > 0.5))
