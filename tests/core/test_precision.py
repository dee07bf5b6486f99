import math

import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.precision import Precision
from tests.mixed_problems import mixed_problem
from tests.support import binary_problem


def precision(*costs, offset=0.0, rel_gap=0.0):
    terms = {(0, v + 1): cost for v, cost in enumerate(costs)}
    return Precision(binary_problem(len(costs) + 1, terms | {(): offset}), Control(rel_gap=rel_gap))


@pytest.mark.parametrize(
    ("costs", "step"),
    [
        ((6, -10, 0), 2),
        ((0.25, 1.125), 0.125),
        ((0.1, 0.35), 0.05),
        ((3e-12, -9e-12), 3e-12),
        ((1e15, 1e15 + 1), 1),
        ((1, 1.00000001), 1e-8),
        ((1234567.14, 0.03), 0.03),
        ((1, 1e-9), 1e-9),
        ((1, math.pi), 0),
        ((1, 1e-30), 0),
        ((0,), 0),
    ],
)
def test_the_step_divides_every_cost(costs, step):
    assert precision(*costs).step == pytest.approx(step, rel=1e-12, abs=0)


def test_a_priced_continuous_variable_leaves_no_step():
    assert Precision(mixed_problem(1), Control()).step == 0


def test_a_bound_rises_to_the_next_possible_value_but_not_for_noise():
    even = precision(2, 4, offset=0.5)
    assert even.rounded(-5.4) == -3.5
    assert even.rounded(-5.5 + 1e-7) == -5.5
    assert even.rounded(-math.inf) == -math.inf


def test_whole_costs_are_proved_to_the_unit_however_large():
    assert not precision(1e12, 1).proves(1e12 - 1, 1e12)


def test_neither_tiny_costs_nor_a_large_offset_loosen_the_proof():
    assert not precision(1e-9, math.pi * 1e-9).proves(0, 1e-9)
    assert not precision(1, math.pi, offset=1e9).proves(1e9, 1e9 + 1)


def test_a_relative_gap_suffices_but_proves_nothing():
    loose = precision(1, 1, rel_gap=0.1)
    assert loose.suffices(-110, -100)
    assert not loose.proves(-110, -100)
    assert not loose.suffices(-111, -100)
    assert not loose.suffices(0, math.inf)


def test_cents_are_proved_exactly_beside_millions():
    money = precision(12345678.91, 0.05)
    assert not money.proves(12345678.95, 12345678.96)
    assert 12345678.95 < money.cutoff(12345678.96) < 12345678.951


@pytest.mark.parametrize("costs", [(6, 10), (0.1, 0.35), (1, math.pi)])
@pytest.mark.parametrize("rel_gap", [0, 0.25])
def test_a_bound_beyond_the_cutoff_suffices(costs, rel_gap):
    rule, value = precision(*costs, rel_gap=rel_gap), sum(costs)
    assert rule.suffices(rule.rounded(rule.cutoff(value) + 1e-12), value)
