"""The k best solutions and the cutoff, against the exact optimum at each assignment of the integers.

Run it at length with ``python -m tests.campaign.rankings --seconds 600``. With ``--middle`` it tries
cutoffs next to the optimum, on models that make each method search.
"""

import argparse
import itertools
import logging
import math
import random
import sys
import time
import warnings
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo

from pyomo_mlpoly import MlpolyError, MlpolyWarning
from tests.campaign import middle
from tests.campaign.entrances import METHODS, MIDDLE_LIMIT, PATIENCE, PRIVATE_METHODS, Entrance, namespace
from tests.campaign.generators import generate
from tests.campaign.judge import Trial
from tests.campaign.oracle import _tables, optimum
from tests.campaign.statement import Statement, polynomial, terms_at

SOLVERS = ("mlpoly", "mlpoly", "mlpoly.highs", "mlpoly", "mlpoly.glpk", "mlpoly", "mlpoly.cbc", "mlpoly.scip")
# The most assignments: of a model in integers alone, and of one in which each leaves an LP.
_MOST_POINTS, _MOST_LPS = 70_000, 130


def _domain(variable):
    lower, upper = variable.implied or (variable.lower, variable.upper)
    return None if None in (lower, upper) else range(math.ceil(lower), math.floor(upper) + 1)


def ranked(statement, names):
    """The least value of ``sense * objective`` at each feasible assignment of these integers, in order."""
    domains = {v.name: _domain(v) for v in statement.variables if v.name in names}
    rest = [v for v in statement.variables if v.name not in names]
    is_whole = all(v.fixed is not None for v in rest)
    if None in domains.values() or math.prod(map(len, domains.values())) > (
        _MOST_POINTS if is_whole else _MOST_LPS
    ):
        return None
    if not all(domains.values()):
        return []
    if is_whole:
        listed = domains | {v.name: [v.fixed] for v in rest}
        feasible = np.ones([len(values) for values in listed.values()], bool)
        for row in statement.inequalities():
            feasible &= _tables(row, [()], listed)[0][0] <= 0
        (costs,), unit = _tables(polynomial(statement.objective), [()], listed)
        costs = sorted(
            statement.sense * cost for cost in np.broadcast_to(costs, feasible.shape)[feasible].tolist()
        )
        return [Fraction(cost, unit) for cost in costs[:50]]
    values = []
    for point in itertools.product(*domains.values()):
        fixed = dict(zip(domains, point, strict=True))
        variables = [replace(v, fixed=fixed.get(v.name, v.fixed)) for v in statement.variables]
        values.append(optimum(Statement(variables, statement.objective, statement.sense, statement.rows)))
    return sorted(value for value in values if value < math.inf)


def judge(seed):
    """The outcome for one random model with random options, and what is wrong if anything is."""
    rng, (_, statement) = random.Random(seed), generate(seed)
    trial, names, solver, sense = Trial(statement), namespace(), rng.choice(SOLVERS), statement.sense
    if abs(trial.optimum) == math.inf or not pyo.SolverFactory(solver).available():
        return "skipped", ""
    exec(statement.source(), names)
    model, options, cutoff = names["model"], {"solutions": rng.choice((1, 2, 3, 5, 8))}, math.inf
    words = " ".join(itertools.chain([statement.objective], *statement.rows))
    words = set("".join(letter if letter.isalnum() or letter == "_" else " " for letter in words).split())
    free = [v.name for v in statement.variables if v.integer and v.fixed is None and v.name in words]
    if (expected := ranked(statement, free)) is None:
        return "skipped", ""
    if rng.random() < 0.4 or options["solutions"] == 1:
        # Just above a solution, or halfway between two, or below all.
        levels = [expected[0] - 1 - abs(expected[0]), *sorted(set(expected))[:6]]
        low, high = rng.choice(list(itertools.pairwise(levels)))
        cutoff = low + (high - low) * rng.choice((Fraction(1, 2), Fraction(1, 500), Fraction(499, 500)))
        if min(cutoff - low, high - cutoff) < 1e-4 * max(trial._costs) + 1e-5 * (1 + abs(cutoff)):
            return "skipped", ""
        options["cutoff"] = float(sense * cutoff)
    expected = [value for value in expected if value < cutoff][: options["solutions"]]
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if transformed := rng.random() < 0.2:
                pyo.TransformationFactory("mlpoly.standard").apply_to(model)
            results = pyo.SolverFactory(solver).solve(
                model, timelimit=PATIENCE, load_solutions=False, **options
            )
    except MlpolyError:
        return "refused", ""
    if any(issubclass(warning.category, MlpolyWarning) for warning in caught):
        return "warned", ""
    fault = _fault(trial, names, results, expected, free, "scip" in solver + results.solver.algorithm)
    return ("wrong", f"seed {seed}, {solver}, {options}, {transformed=}: {fault}") if fault else ("right", "")


def _fault(trial, names, results, expected, free, loose):
    condition, sense, seen = results.solver.termination_condition.name, trial.statement.sense, set()
    if condition != ("optimal" if expected else "infeasible") or len(results.solution) != len(expected):
        return f"it ended as {condition} with {len(results.solution)} solutions, of {len(expected)}"
    for place, value in enumerate(expected):
        names["model"].solutions.load_from(results, select=place)
        point, trial.optimum = trial._point(names), value
        if broken := trial._broken(point, loose):
            return broken
        terms = list(terms_at(trial._objective, point))
        tolerance = trial._tolerance(loose) + 4e-15 * float(sum(map(abs, terms)))
        claimed = results.solution[place].objective["objective"]["Value"]
        if max(abs(sense * sum(terms) - value), abs(sense * claimed - value)) > tolerance:
            return (
                f"solution {place} is worth {float(sum(terms))!r} ({claimed!r}), not {float(sense * value)!r}"
            )
        seen.add(tuple(point[name] for name in free))
    return "" if len(seen) == len(expected) else "a solution is repeated"


def judge_cutoff(seed):
    """A cutoff just above the optimum must leave the answer as it is, and one just below must leave none."""
    rng, (_, statement) = random.Random(seed), generate(seed, middle.KINDS)
    trial = Trial(statement, middle=True)
    if abs(trial.optimum) == math.inf:
        return "skipped", ""
    room = max(4 * trial._tolerance(True), rng.choice((0.002, 0.4, 3)) * min(trial._costs))
    is_below = rng.random() < 0.25
    cutoff = float(statement.sense * (trial.optimum + Fraction(-room if is_below else room)))
    trial.optimum = math.inf if is_below else trial.optimum
    for method in rng.sample(("auto",) * 4 + METHODS + PRIVATE_METHODS, 5):
        arguments = f"timelimit={MIDDLE_LIMIT}, load_solutions=False, cutoff={cutoff!r}, method={method!r}"
        line = f"results = pyo.SolverFactory('mlpoly').solve(model, {arguments})"
        debug = not is_below and rng.random() < 0.5
        verdict = trial.run(Entrance(method, line, solver="mlpoly", proves=False, debug=debug))
        if verdict.outcome != "refused":
            break
    fault = f"seed {seed}, {arguments}, {debug=}: {verdict.detail}"
    return verdict.outcome, fault * (verdict.outcome == "wrong")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0, help="that of the first model")
    parser.add_argument("--middle", action="store_true", help="cutoffs on middle-sized models")
    arguments, outcomes = parser.parse_args(), Counter()
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    end = time.monotonic() + arguments.seconds
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(arguments.seed)):
        outcome, fault = (judge_cutoff if arguments.middle else judge)(seed)
        outcomes[outcome] += 1
        if fault:
            print(fault, flush=True)
    print(dict(outcomes))
    return int(outcomes["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
