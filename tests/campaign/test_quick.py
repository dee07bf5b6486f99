"""A slice of the campaign, and checks of its oracle and its judge."""

import itertools
import math
from fractions import Fraction

import pytest
from scipy.optimize import linprog

from pyomo_mlpoly.solving.registry import REGISTRY, chosen, options
from tests.campaign.command import main
from tests.campaign.entrances import METHODS, PRIVATE_METHODS, entrances
from tests.campaign.generators import assignment, factors, generate, integers, quadratic, squares, tight_rows
from tests.campaign.judge import Trial
from tests.campaign.oracle import optimum
from tests.campaign.statement import polynomial, terms_at
from tests.campaign.sweep import best_point


def test_a_slice_of_the_campaign_has_no_wrong_answer(capsys):
    status = main(["--models", "340", "--entrances", "1"])
    output = capsys.readouterr().out
    assert status == 0, output
    assert "340 models, 340 solves" in output


def test_a_slice_of_the_middle_sized_campaign_has_no_wrong_answer(capsys):
    status = main(["--middle", "--models", "68", "--entrances", "1"])
    output = capsys.readouterr().out
    assert status == 0, output
    assert "68 models" in output


def test_every_method_is_forced_in_the_campaign():
    assert set(METHODS) == set(options())
    assert {kind for name in METHODS[1:] + PRIVATE_METHODS for kind in chosen(name)} == set(REGISTRY)


@pytest.mark.parametrize("kind", [quadratic, assignment, integers, tight_rows, squares])
def test_the_two_oracles_agree(kind):
    for seed in range(12):
        _, statement = generate(seed, [kind])
        if all(v.integer for v in statement.variables):
            value, point = best_point(statement)
            assert value == optimum(statement), seed
            if point is not None:
                assert statement.sense * sum(terms_at(polynomial(statement.objective), point)) == value
                assert all(sum(terms_at(row, point)) <= 0 for row in statement.inequalities())


def _by_lps(statement):
    """The optimum by one floating-point LP for each assignment of the integers."""
    whole = [v for v in statement.variables if v.integer or v.fixed is not None]
    rest = [v for v in statement.variables if v not in whole]
    best = math.inf
    for values in itertools.product(
        *([v.fixed] if v.fixed is not None else range(v.lower, v.upper + 1) for v in whole)
    ):
        origin = dict(zip([v.name for v in whole], values, strict=True)) | {v.name: 0 for v in rest}

        def line(terms, origin=origin):
            constant = sum(terms_at(terms, origin))
            return [float(sum(terms_at(terms, origin | {v.name: 1})) - constant) for v in rest] + [
                float(constant)
            ]

        cost = [statement.sense * c for c in line(polynomial(statement.objective))]
        bounds = [(v.lower, v.upper) for v in rest] + [(1, 1)]
        rows = [line(row) for row in statement.inequalities()] or [[0] * len(cost)]
        found = linprog(cost, rows, [0] * len(rows), bounds=bounds)
        best = min(best, found.fun if found.success else math.inf)
    return best


def test_the_oracle_agrees_with_floating_point_lps_on_small_numbers():
    for seed in range(25):
        _, statement = generate(seed, [lambda draft: factors(draft, most=0)])
        assert float(optimum(statement)) == pytest.approx(_by_lps(statement), abs=1e-7), seed


@pytest.mark.parametrize("error", [Fraction(1, 100), Fraction(-1, 100), math.inf])
def test_the_judge_notices_an_answer_that_is_not_the_optimum(error, capsys):
    (entrance,) = entrances(("method=auto",))
    trial = Trial(generate(3, [tight_rows])[1])
    assert trial.run(entrance).outcome == "right"
    trial.optimum += error
    assert trial.run(entrance).outcome == "wrong"
    exec(trial.script(entrance), {})
    assert "Termination condition: optimal" in capsys.readouterr().out
