"""Hold at most three of eight funds, with the least variance for a required return.

The objective is a convex quadratic in continuous variables, which the solver takes as it is.
The data are made up. All returns and deviations are in per cent a year.
"""

import pyomo.environ as pyo

import pyomo_mlpoly  # noqa: F401

FUNDS = {  # the expected return, the response to the market, and the fund's own deviation
    "bonds": (3.0, 0.1, 4),
    "property": (5.5, 0.6, 9),
    "utilities": (6.0, 0.5, 11),
    "health": (7.5, 0.8, 10),
    "industry": (8.0, 1.1, 8),
    "software": (11.0, 1.4, 15),
    "mining": (9.0, 1.0, 20),
    "gold": (4.0, -0.2, 16),
}
MARKET_DEVIATION = 14
REQUIRED_RETURN = 6.5
MOST_FUNDS = 3
LEAST_SHARE, MOST_SHARE = 0.1, 0.6


def covariance(one, other):
    own = FUNDS[one][2] ** 2 if one == other else 0
    return FUNDS[one][1] * FUNDS[other][1] * MARKET_DEVIATION**2 + own


model = pyo.ConcreteModel()
share = model.share = pyo.Var(list(FUNDS), bounds=(0, MOST_SHARE))
held = model.held = pyo.Var(list(FUNDS), domain=pyo.Binary)
model.invested = pyo.Constraint(expr=sum(share.values()) == 1)
model.earns = pyo.Constraint(expr=sum(FUNDS[f][0] * share[f] for f in FUNDS) >= REQUIRED_RETURN)
model.few = pyo.Constraint(expr=sum(held.values()) <= MOST_FUNDS)
model.at_least = pyo.Constraint(list(FUNDS), rule=lambda _, f: share[f] >= LEAST_SHARE * held[f])
model.at_most = pyo.Constraint(list(FUNDS), rule=lambda _, f: share[f] <= MOST_SHARE * held[f])
model.variance = pyo.Objective(expr=sum(covariance(f, g) * share[f] * share[g] for f in FUNDS for g in FUNDS))

if __name__ == "__main__":
    pyo.assert_optimal_termination(pyo.SolverFactory("mlpoly").solve(model))
    for fund in FUNDS:
        if held[fund].value > 0.5:
            print(f"{fund}: {share[fund].value:.1%}")
    print(f"deviation: {pyo.value(model.variance) ** 0.5:.3f}")
