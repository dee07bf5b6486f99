"""Each example runs as a script, and what it prints is checked by other means."""

import itertools
import math
import re
import runpy

import networkx as nx
import numpy as np
import pytest

import pyomo_mlpoly
from tests.support import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda name: (
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__"),
        capsys.readouterr().out,
    )


def test_the_restored_picture_is_much_closer_to_the_truth(run, tmp_path):
    _, printed = run("restore_image.py")
    noisy, restored = map(int, re.findall(r"(\d+) wrong", printed))
    assert restored < noisy / 3
    assert {path.name for path in tmp_path.iterdir()} == {"noisy.png", "restored.png"}


def test_the_sequence_has_the_published_least_energy(run):
    _, printed = run("autocorrelation.py")
    signs = [1 if sign == "+" else -1 for sign in printed.split()[1]]
    energy = sum(sum(a * b for a, b in zip(signs, signs[k:], strict=False)) ** 2 for k in range(1, 21))
    assert energy == 26  # for length 21, from Mertens (1996)


def test_the_reliability_is_the_best_that_each_budget_buys(run):
    names, printed = run("reliability.py")
    parts = names["PARTS"]

    def reliability(chosen):
        fails = ([1 - parts[part][0] for part in chosen if part[0] == stage] for stage in names["OFFERS"])
        return math.prod(1 - math.prod(chances) for chances in fails)

    designs = [chosen for size in range(9) for chosen in itertools.combinations(parts, size)]
    for budget in (6, 10, 14):
        best = max(
            reliability(chosen) for chosen in designs if sum(parts[part][1] for part in chosen) <= budget
        )
        assert f"budget {budget}: reliability {best:.4f}" in printed


def test_the_bisection_is_no_worse_than_kernighan_lin(run):
    names, printed = run("graph_partition.py")
    club, half = names["club"], list(map(int, re.search("one half: (.*)", printed)[1].split()))
    nx.set_edge_attributes(club, -1, "reward")
    tries = (nx.community.kernighan_lin_bisection(club, weight="reward", seed=seed) for seed in range(10))
    assert len(half) == 17
    assert nx.cut_size(club, half) >= max(nx.cut_size(club, *halves) for halves in tries)
    assert f"ties cut: {nx.cut_size(club, half)}" in printed


def test_the_plan_is_the_cheapest(run):
    names, printed = run("plant_blocks.py")
    capacity, running = names["CAPACITY"], names["RUNNING_COST"]
    choices = [set(lines) for size in range(3) for lines in itertools.combinations(capacity, size)]

    def cost(ovens):
        packers = [
            min(
                (len(p) for p in choices if p <= on and sum(map(capacity.get, p)) >= demand), default=math.inf
            )
            for on, demand in zip(ovens, names["DEMAND"], strict=True)
        ]
        starts = sum(len(now - before) for before, now in itertools.pairwise(ovens))
        return sum(running[line] for on in ovens for line in on) + 2 * sum(packers) + 5 * starts

    assert f"total cost: {min(map(cost, itertools.product(choices, repeat=4)))}\n" in printed


def test_the_cut_is_the_heaviest(run):
    names, printed = run("max_cut.py")
    half = re.search("with Valjean: (.*)", printed)[1].split()
    # From HiGHS alone, on the textbook MIP with a variable for each edge and a row for each triangle.
    assert nx.cut_size(names["graph"], half, weight="weight") == 535
    assert "weight cut: 535\n" in printed


def test_no_arrangement_of_the_clinic_has_shorter_walks(run):
    names, printed = run("quadratic_assignment.py")
    rooms, departments = names["ROOMS"], names["DEPARTMENTS"]
    metres = np.array([[names["metres"](here, there) for there in rooms] for here in rooms])
    room = dict(zip(departments, np.array(list(itertools.permutations(range(8)))).T, strict=True))
    walks = sum(trips * metres[room[one], room[other]] for (one, other), trips in names["TRIPS"].items())
    assert f"metres a day: {walks.min()}\n" in printed
    assert [line.split()[0] for line in printed.splitlines()[:-1]] == rooms


def test_the_gear_train_is_the_cheapest(run):
    _, printed = run("gear_train.py")

    def cost(a, b, c, d):
        return 100 * abs(6.931 * a * b - c * d) + a + b + c + d

    least = min(itertools.starmap(cost, itertools.product(*[range(12, 20)] * 2, *[range(30, 61)] * 2)))
    assert cost(*map(int, printed.split()[1:5])) == pytest.approx(least)
    assert f"cost: {least:.1f}\n" in printed


def test_no_other_hubs_are_cheaper(run):
    names, printed = run("hub_location.py")
    towns = list(names["TOWNS"])
    km = np.array([[names["km"](here, there) for there in towns] for here in towns])
    choices = np.array(list(itertools.product(range(3), repeat=7)))
    least = math.inf
    for hubs in itertools.combinations(range(10), 3):
        hub = np.tile(np.arange(10), (len(choices), 1))
        hub[:, np.setdiff1d(range(10), hubs)] = np.array(hubs)[choices]
        costs = sum(
            names["parcels"](towns[i], towns[j])
            * (km[i, hub[:, i]] + 0.4 * km[hub[:, i], hub[:, j]] + km[hub[:, j], j])
            for i, j in itertools.combinations(range(10), 2)
        )
        least = min(least, costs.min())
    assert f"cost: {least:.1f}\n" in printed


def test_no_portfolio_on_a_fine_grid_deviates_less(run):
    names, printed = run("portfolio.py")
    grid = np.array([(a, b, 500 - a - b) for a in range(301) for b in range(301)]) / 500
    grid = grid[((grid == 0) | ((grid >= 0.1) & (grid <= 0.6))).all(axis=1)]
    least = math.inf
    for funds in itertools.combinations(names["FUNDS"], 3):
        shares = grid[grid @ [names["FUNDS"][fund][0] for fund in funds] >= 6.5]
        matrix = np.array([[names["covariance"](one, other) for other in funds] for one in funds])
        least = (shares @ matrix * shares).sum(axis=1).min(initial=least)
    assert least**0.5 - 0.01 <= float(printed.split()[-1]) <= least**0.5 + 0.001


def test_the_five_plans_reach_the_most_calls(run):
    names, printed = run("expected_coverage.py")

    def reached(plan):
        return sum(
            calls * (1 - math.prod(1 - names["in_time"](site, district) for site in plan))
            for district, calls in names["CALLS"].items()
        )

    best = sorted(itertools.combinations(names["SITES"], 3), key=reached, reverse=True)[:5]
    assert printed.splitlines() == [f"{reached(plan):.2f} calls: {' '.join(plan)}" for plan in best]


def test_the_timetable_fails_for_three_exams_in_two_slots(run):
    names, printed = run("timetable.py")
    three = ("algebra", "biology", "chemistry")
    assert {row.name for row in names["conflict"].constraints} == {
        *(f"held[{exam}]" for exam in three),
        *(f"away[{exam},wed]" for exam in three),
        *(f"apart[{one},{other}]" for one, other in itertools.combinations(three, 2)),
    }
    assert "The solver says: infeasible" in printed
    assert "wed: chemistry" in printed


def test_the_examples_use_public_names_only():
    public = {*pyomo_mlpoly.__all__, "generators"}
    for path in (ROOT / "examples").glob("*.py"):
        text = path.read_text(encoding="utf-8")
        imported = ",".join(re.findall(r"from pyomo_mlpoly import (.*)", text))
        assert {*re.findall(r"pyomo_mlpoly\.(\w+)", text), *re.findall(r"\w+", imported)} <= public, path.name
