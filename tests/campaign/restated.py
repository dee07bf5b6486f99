"""``python -m tests.campaign.restated``: logic, ordered sets, listed values and irreducible sets, enumerated.

Each component of a random model is also a function on arrays of values, which uses none of the package.
A continuous variable has the coefficient 1 or -1 and is the only one in its row, so whole values suffice.
"""

import argparse
import math
import random
import sys
import time
import warnings
from collections import Counter
from functools import reduce
from itertools import count

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from pyomo_mlpoly import MlpolyError, MlpolyWarning, why_infeasible
from tests.modeling.support import OURS, snapshot

_FAR = 10**4  # beyond every limit that a row can set
_DOMAINS = [(0, 1), (0, 1), (-1, 1), (0, 2, 4), (-3, 0, 3), (1, 2, 5), (-2, 0, 1, 4), (0, 1, 2, 3)]
_OPERATORS = {
    "not": (1, lambda _, a: pyo.lnot(a), lambda _, n, a: n == 0),
    "and": (3, lambda _, *a: pyo.land(*a), lambda _, n, a: n == 3),
    "or": (3, lambda _, *a: pyo.lor(*a), lambda _, n, a: n > 0),
    "xor": (2, lambda _, *a: pyo.xor(*a), lambda _, n, a: n == 1),
    "equivalent": (2, lambda _, *a: pyo.equivalent(*a), lambda _, n, a: n != 1),
    "implies": (2, lambda _, *a: pyo.implies(*a), lambda _, n, a: a[0] <= a[1]),
    "atleast": (3, pyo.atleast, lambda k, n, a: n >= k),
    "atmost": (3, pyo.atmost, lambda k, n, a: n <= k),
    "exactly": (3, pyo.exactly, lambda k, n, a: n == k),
}


class Sample:
    """``rules`` has a function of the values, by name, for each component's name.

    For an irreducible set, no variable that can lose its bounds is in a product.
    """

    def __init__(self, seed, for_sets=False):
        self.rng = rng = random.Random(seed)
        self.model, self.rules, self.domains, self.variables = pyo.ConcreteModel(), {}, {}, {}
        self._names = (f"c{number}" for number in count())
        self.factors = [self._discrete(rng.choice(_DOMAINS[: 7 if for_sets else 8])) for _ in range(3)]
        self.amounts = [self._amount() for _ in range(rng.randint(0, 1 if for_sets else 2))]
        self.booleans = [self._declared(pyo.BooleanVar(), (0, 1)) for _ in range(rng.randint(1, 3))]
        for _ in range(rng.randint(0, 2)):
            self._disjunction(self.model, None)
        for _ in range(rng.randint(2, 5) if for_sets else rng.randint(1, 2)):
            rng.choice([self._row, self._proposition, self._ordered_set])(self.model, None)
        for name, variable in self.variables.items():
            if rng.random() < 0.05 and not variable.fixed:
                x = rng.choice(self.domains[name])
                variable.fix(bool(x) if name in self.booleans else x, skip_validation=True)
            elif rng.random() < 0.2 and name not in self.booleans:
                variable.set_value(rng.choice(self.domains[name]), skip_validation=True)
        cost, self.sense = self._polynomial(4), rng.choice((1, -1))
        binaries = [n for n in self.booleans if hasattr(self.variables[n].parent_block(), "indicator_var")]
        prices = {name: rng.randint(-3, 3) for name in self.amounts + binaries}
        self.cost = lambda x: cost(x) + sum(price * x[name] for name, price in prices.items())
        numeric = self.variables | {name: self.variables[name].get_associated_binary() for name in binaries}
        self.model.o = pyo.Objective(expr=self.cost(numeric), sense=self.sense)
        if seed % 5 == 0:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", MlpolyWarning)  # of what is left for a stock solver
                pyo.TransformationFactory("mlpoly.standard").apply_to(self.model)

    def _declared(self, variable, values):
        self.model.add_component(name := f"v{len(self.variables)}", variable)
        self.variables[name], self.domains[name] = variable, values
        return name

    def _discrete(self, values):
        if values == (0, 1):
            return self._declared(pyo.Var(domain=pyo.Binary), values)
        step = values[1] - values[0]
        is_range = values == tuple(range(values[0], values[-1] + 1, step)) and self.rng.random() < 0.7
        domain = pyo.RangeSet(values[0], values[-1], step) if is_range else pyo.Set(initialize=values)
        bounds = (self.rng.choice([None] * 4 + [0.5]), self.rng.choice([None] * 4 + [3]))
        self.model.add_component(f"domain{len(self.variables)}", domain)
        return self._declared(pyo.Var(domain=domain, bounds=bounds), values)

    def _amount(self):
        lower, upper = self.rng.randint(-3, 1), self.rng.randint(1, 4)
        domain = self.rng.choice((pyo.Reals, pyo.Reals, pyo.Integers))
        name = self._declared(pyo.Var(domain=domain, bounds=(lower, upper)), range(lower, upper + 1))
        if self.rng.random() < 0.3:  # its bounds are then left to a constraint
            self.variables[name].bounds = (None, None)
            row = pyo.Constraint(expr=(lower, self.variables[name], upper))
            self._add(self.model, row, None, lambda x: (lower <= x[name]) & (x[name] <= upper))
        return name

    def _add(self, block, component, under, rule):
        block.add_component(next(self._names), component)
        self.rules[component.name] = rule if under is None else lambda x: rule(x) | (x[under] == 0)

    def _polynomial(self, size):
        rng = self.rng
        terms = [
            (rng.choice((-2, -1, 1, 2)), rng.choices(self.factors, k=rng.randint(1, 2))) for _ in range(size)
        ]
        return lambda x: sum(weight * math.prod(x[name] for name in names) for weight, names in terms)

    def _row(self, block, under):
        rng, terms = self.rng, self._polynomial(self.rng.randint(1, 2))
        amount, sign, limit = rng.choice([None, *self.amounts]), rng.choice((1, -1)), rng.randint(-2, 3)
        lower, upper = rng.choice([(limit, None), (None, limit)] * 2 + [(limit, limit), (limit - 3, limit)])

        def body(x):
            return terms(x) + (sign * x[amount] if amount else 0)

        expression = body(self.variables)
        row = pyo.Constraint(expr=expression == limit if lower == upper else (lower, expression, upper))
        low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
        self._add(block, row, under, lambda x: (low <= body(x)) & (body(x) <= high))

    def _formula(self, depth):
        if not depth:
            name = self.rng.choice(self.booleans)
            return self.variables[name], lambda x: x[name]
        size, build, holds = _OPERATORS[self.rng.choice(list(_OPERATORS))]
        parts, k = [self._formula(self.rng.randrange(depth)) for _ in range(size)], self.rng.randint(0, 3)

        def truth(x):
            arguments = [rule(x) for _, rule in parts]
            return 1 * holds(k, sum(arguments), arguments)

        return build(k, *(expression for expression, _ in parts)), truth

    def _proposition(self, block, under):
        expression, truth = self._formula(self.rng.randint(0, 3))
        self._add(block, pyo.LogicalConstraint(expr=expression), under, lambda x: truth(x) == 1)

    def _ordered_set(self, block, under):
        rng, level, names = self.rng, self.rng.randint(1, 2), self.factors + self.amounts
        names = rng.sample(names, rng.randint(2, len(names)))
        shuffled = rng.sample(names, len(names))
        members = [self.variables[name] for name in shuffled], [1 + names.index(name) for name in shuffled]
        apart = [(a, b) for place, a in enumerate(names) for b in names[place + level :]]

        def rule(x):
            return reduce(np.logical_and, (x[a] * x[b] == 0 for a, b in apart), np.True_)

        self._add(block, pyo.SOSConstraint(rule=lambda _: members, sos=level), under, rule)

    def _disjunction(self, block, under):
        rng, disjuncts = self.rng, [Disjunct(), Disjunct()]
        for disjunct in disjuncts:
            block.add_component(next(self._names), disjunct)
        names, xor = [disjunct.indicator_var.name for disjunct in disjuncts], rng.random() < 0.7
        for name, disjunct in zip(names, disjuncts, strict=True):
            self.variables[name], self.domains[name] = disjunct.indicator_var, (0, 1)
            self.booleans.append(name)

        def rule(x):
            total, on = sum(x[name] for name in names), 1 if under is None else x[under]
            return total == on if xor else (total >= on) & (total <= 2 * on)

        self._add(block, Disjunction(expr=disjuncts, xor=xor), None, rule)
        for name, disjunct in zip(names, disjuncts, strict=True):
            for _ in range(rng.randint(1, 2)):
                rng.choice([self._row] * 4 + [self._proposition, self._ordered_set])(disjunct, name)
            if len(self.booleans) < 7 and rng.random() < 0.15:
                self._disjunction(disjunct, name)
            elif rng.random() < 0.05:
                disjunct.deactivate()

    def bounds(self):
        """Each as a name, a side and a value."""
        for name, variable in self.variables.items():
            if variable.fixed:
                yield name, "fixed", variable.value
            elif name not in self.booleans:
                sides = zip(("lower", "upper"), variable.bounds, strict=True)
                yield from ((name, side, end) for side, end in sides if end is not None)

    def points(self, rules, bounds, wide=False):
        """The values on a grid, and where these rules and bounds hold. ``wide`` lets the amounts go far."""
        axes = {}
        for name, values in self.domains.items():
            axis = np.array([-_FAR, *range(-110, 111), _FAR] if wide and name in self.amounts else values)
            for _, side, end in (bound for bound in bounds if bound[0] == name):
                axis = axis[{"lower": axis >= end, "upper": axis <= end, "fixed": axis == end}[side]]
            axes[name] = axis
        x = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))
        everywhere = np.ones([len(axis) for axis in axes.values()], bool)
        return x, reduce(np.logical_and, (self.rules[name](x) for name in rules), everywhere)

    def can_hold(self, rules, bounds):
        return self.points(rules, bounds, wide=True)[1].any()


def check_optimum(seed, solver="mlpoly"):
    """Raises an AssertionError if the solve is wrong, and else says how it ended."""
    sample = Sample(seed)
    model, (x, holds) = sample.model, sample.points(sample.rules, list(sample.bounds()))
    costs = np.broadcast_to(sample.sense * sample.cost(x), holds.shape)[holds]
    before = snapshot(model)
    results = pyo.SolverFactory(solver).solve(model)
    condition = results.solver.termination_condition.value
    assert snapshot(model) == before
    assert condition == ("optimal" if costs.size else "infeasible")
    if costs.size:
        found = {name: np.float64(v.value or 0).round(6) for name, v in sample.variables.items()}
        assert all(rule(found) for rule in sample.rules.values())
        assert all(v.stale or found[name] in sample.domains[name] for name, v in sample.variables.items())
        assert sample.sense * sample.cost(found) == costs.min()
        assert abs(sample.sense * results.problem.upper_bound - costs.min()) < 1e-6
    return condition


def check_irreducible_set(seed):
    sample = Sample(seed, for_sets=True)
    before = snapshot(sample.model)
    if sample.can_hold(sample.rules, list(sample.bounds())):
        try:
            why_infeasible(sample.model)
        except MlpolyError as error:
            if "has a solution" in str(error):
                return "feasible"
            raise
        raise AssertionError("a feasible model was explained")
    found = why_infeasible(sample.model)
    assert snapshot(sample.model) == before
    rules = [component.name for component in found.constraints]
    bounds = [(b.name.replace("binary_indicator", "indicator"), b.side, b.value) for b in found.bounds]
    assert set(bounds) <= set(sample.bounds())
    assert not sample.can_hold(rules, bounds)
    for item in rules + bounds if found.minimal else ():
        assert sample.can_hold(*([other for other in items if other != item] for items in (rules, bounds)))
    return "minimal" if found.minimal else "not minimal"


def main(words=None):
    parser = argparse.ArgumentParser(prog="python -m tests.campaign.restated", description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, outcomes = parser.parse_args(words), Counter()
    solvers = [name for name in ("mlpoly",) * 3 + OURS if pyo.SolverFactory(name).available()]
    deadline = time.monotonic() + arguments.seconds
    for seed in count(arguments.first_seed):
        if time.monotonic() >= deadline:
            break
        for check, *given in (
            (check_optimum, seed, random.Random(seed).choice(solvers)),
            (check_irreducible_set, seed),
        ):
            try:
                outcome = check(*given)
            except (AssertionError, MlpolyError) as error:
                outcome = "refused" if isinstance(error, MlpolyError) else "wrong"
                print(f"{outcome}: {check.__name__}{tuple(given)} {error}", flush=True)
            outcomes[outcome] += 1
    print(", ".join(f"{number} {outcome}" for outcome, number in sorted(outcomes.items())))
    return int("wrong" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
