"""``bound`` and ``compare`` on the paper's examples, on public files and on awkward models."""

import math
import runpy
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, MlpolyWarning, bound, compare, read, report
from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.generators import max_cut
from pyomo_mlpoly.modeling.inspect.figures import can_plot
from pyomo_mlpoly.solving.bounds import RELAXATIONS
from tests.modeling.support import STOCK, binaries, enumerated, lp_bound, optimum, snapshot, transform
from tests.support import ROOT, instance, require

EXAMPLE_1 = {"123": -1, "234": 1, "134": 1}
EXAMPLE_4 = {"123456789": -1, "1234": 1, "4567": 1, "1789": 1}
EXAMPLE_5 = {"1234": -3, "125": 1, "236": 1, "347": 1, "148": 1}


def polynomial(model, terms):
    return sum(weight * math.prod(model.x[int(v)] for v in term) for term, weight in terms.items())


def maximise(terms):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(1, 10), domain=pyo.Binary)
    model.objective = pyo.Objective(expr=polynomial(model, terms), sense=pyo.maximize)
    return model


def splits(model, text):
    return [[[model.x[int(v)] for v in part] for part in split.split("*")] for split in text.split()]


@pytest.fixture
def matplotlib():
    require(can_plot(), "matplotlib")


@pytest.mark.parametrize(
    ("terms", "values"),
    [(EXAMPLE_1, (4 / 3, 1, 1, 1)), (EXAMPLE_4, (8 / 3, 5 / 2, 2, 2)), (EXAMPLE_5, (3, 2, 2, 2))],
)
def test_the_bounds_of_the_papers_examples(terms, values):
    model = maximise(terms)
    found = [bound(model, name) for name in ("standard", "flower", "extended_flower")]
    assert (*found, enumerated(model)) == pytest.approx(values)


@pytest.mark.parametrize(("terms", "value"), [(EXAMPLE_1, 1), (EXAMPLE_5, 5 / 2)])
def test_the_best_rmc_of_the_papers_examples(terms, value):
    assert bound(maximise(terms), "rmc", sequence="best_bound") == pytest.approx(value)


@pytest.mark.parametrize(
    ("sequence", "value"), [("12*3 23*4 13*4", 4 / 3), ("13*2 34*2 34*1", 4 / 3), ("13*2 34*2 13*4", 1)]
)
def test_the_sequences_of_example_1(sequence, value):
    model = maximise(EXAMPLE_1)
    assert bound(model, "rmc", sequence=splits(model, sequence)) == pytest.approx(value)
    transform(model, "rmc", sequence=splits(model, sequence))
    assert lp_bound(model) == pytest.approx(value)


def test_the_report_of_the_smallest_rmc_of_example_1():
    model = maximise(EXAMPLE_1)
    transform(model, "rmc", sequence="min_size")
    text = " ".join(str(report(model)).split())
    assert all(words in text for words in ("RMC of size 2", "is overlapping", "It is proved"))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("10by10CenterHigh1", (-2077.5, -370, 1560)),
        ("autocorr_bern20-05", (-4096, -1706.6667, -512)),
        ("mult_n_20_d_3_m_100_s_1", (-1226.6667, -920, -693.4)),
        ("mult_n_20_d_4_m_100_s_1", (-2018.25, -1418.4, -1340)),
        ("mult_n_40_d_4_m_150_s_1", (-3091.5, -2384.6667, -2179.2082)),
        ("hadamard_4", (9, 6, 4)),
    ],
)
def test_the_bounds_of_public_files(name, values):
    model = read(instance(name))
    found = [bound(model, relaxation) for relaxation in ("standard", "extended_flower", "complete_edge")]
    assert found == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("solver", STOCK)
@pytest.mark.parametrize("sequence", ["sequential", "greedy", "min_size", "best_bound"])
def test_rmc_models_reach_their_optima_on_stock_solvers(sequence, solver):
    rng = np.random.default_rng(0)

    def terms(count):
        sets = ("".join(rng.choice(list("123456"), rng.integers(1, 5), False)) for _ in range(count))
        return {term: int(rng.integers(1, 10) * rng.choice([-1, 1])) for term in sets}

    for sense in (pyo.minimize, pyo.maximize):
        model = maximise(terms(7))
        model.objective.sense = sense
        model.row = pyo.Constraint(expr=polynomial(model, terms(3)) <= 2)
        expected = enumerated(model)
        transform(model, "rmc", sequence=sequence)
        assert optimum(model, solver) == pytest.approx(expected, abs=1e-6)


def test_the_example_differs_from_the_paper_only_in_its_slip(capsys):
    runpy.run_path(str(ROOT / "examples" / "paper.py"))
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [line[-4:] for line in lines if "differs" in line] == [["34", "4/3", "1", "differs"]]
    assert [line[-1] for line in lines[-4:]] == ["3", "5/2", "2", "2"]


@pytest.mark.parametrize("how", [None, "complete_edge"])
def test_the_model_is_left_as_it_was_and_written_rows_play_no_part(how):
    model = maximise(EXAMPLE_5)
    transform(model, how)
    before = snapshot(model)
    assert bound(model, "standard") == compare(model)["standard"].bound == pytest.approx(3)
    assert snapshot(model) == before
    assert all(variable.value is None for variable in model.x.values())


@pytest.mark.parametrize("relaxation", RELAXATIONS)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_infeasible_and_unbounded_lps_give_infinite_bounds(relaxation, sense):
    model = maximise(EXAMPLE_1)
    model.free = pyo.Var()
    model.objective.set_value(model.objective.expr + model.free)
    model.objective.sense = sense
    assert bound(model, relaxation) == -int(sense) * math.inf
    model.row = pyo.Constraint(expr=model.x[1] * model.x[2] + model.x[3] >= 3)
    assert bound(model, relaxation) == int(sense) * math.inf


@pytest.mark.parametrize(
    ("relaxation", "options", "message"),
    [
        ("flowers", {}, "'flowers'.*extended_flower"),
        (None, {}, "None.*standard"),
        ("standard", {"sequence": "greedy"}, "standard bound has no option 'sequence'"),
        ("rmc", {"reverse": True}, "no option 'reverse'"),
        ("rmc", {"sequence": "best"}, "sequence"),
        ("rmc", {"sequence": "best_bound", "max_size": 1}, r"product x\[\d\]\*x\[\d\]\*x\[\d\]"),
        ("complete_edge", {"max_degree": 1}, "max_degree"),
        ("flower", {"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_options_are_named(relaxation, options, message):
    with pytest.raises(OptionError, match=message):
        bound(maximise(EXAMPLE_1), relaxation, **options)


@pytest.mark.parametrize("call", [compare, lambda model: bound(model, "flower")])
def test_a_term_that_is_not_linear_is_refused(call):
    model = maximise(EXAMPLE_1)
    model.real = pyo.Var()
    model.row = pyo.Constraint(expr=pyo.exp(model.x[1] + model.real) <= 3)
    with pytest.raises(MlpolyError, match="row"):
        call(model)


def test_a_bound_that_is_cut_short_is_valid_and_warns():
    with pytest.warns(MlpolyWarning, match="time_limit"):
        assert bound(maximise(EXAMPLE_5), "flower", time_limit=0) >= 3


@pytest.mark.parametrize("sign", [1, -1])
def test_compare_gives_the_share_of_the_gap_to_the_best_solution(sign):
    model = maximise({term: sign * weight for term, weight in EXAMPLE_4.items()})
    model.objective.sense = pyo.maximize if sign > 0 else pyo.minimize
    table = compare(model)
    assert [entry.relaxation for entry in table] == list(RELAXATIONS)
    assert (table.best, table.status) == (2 * sign, "optimal")
    shares = [table[name].gap_closed for name in ("standard", "flower", "extended_flower")]
    assert shares == pytest.approx([0, 1 / 4, 1])
    assert (table["standard"].variables, table["standard"].rows) == (9 + 4, 10 + 3 * 5)
    assert table["extended_flower"].rows == 10 + 3 * 5 + 1
    for text in (str(table), table._repr_html_()):
        assert all(words in text for words in ("gap closed", "25.0%", f"Best solution found: {2 * sign}"))
    assert "max_degree &gt;= 9" in table._repr_html_()


def test_a_relaxation_that_runs_out_of_time_is_marked():
    table = compare(maximise(EXAMPLE_5), time_limit=0)
    assert [entry.status for entry in table] == ["time_limit"] * len(RELAXATIONS)
    assert all(line.endswith("time limit") for line in str(table).splitlines()[1 : 1 + len(RELAXATIONS)])


def awkward(kind):
    model = binaries("ab")
    model.free = pyo.Var()
    if kind != "no objective":
        extra = {"unbounded": model.free, "linear": -model.a * model.b + model.a}.get(kind, 0)
        model.objective = pyo.Objective(expr=model.a * model.b + extra)
    model.row = pyo.Constraint(expr=model.a + model.b >= (3 if kind == "infeasible" else 0))
    return model


@pytest.mark.parametrize("kind", ["infeasible", "unbounded", "no objective", "linear", "no gap"])
def test_a_model_with_no_gap_to_close_prints_and_plots(kind, tmp_path, matplotlib):
    bound(max_cut(3), "semidefinite")  # or its line may spend the time limit waiting for the compiler
    table = compare(awkward(kind))
    assert {entry.gap_closed for entry in table} == {None}
    assert {entry.status for entry in table} == {kind if kind in ("infeasible", "unbounded") else "solved"}
    assert "No finite gap" in " ".join(str(table).split())
    table.plot(tmp_path / "plot.svg")
    assert "<svg" in (tmp_path / "plot.svg").read_text()


def test_the_bars_of_the_plot_end_at_the_bounds(tmp_path, matplotlib):
    table = compare(maximise(EXAMPLE_4))
    bars = table.plot(tmp_path / "plot.png").axes[0].patches
    assert [bar.get_x() + bar.get_width() for bar in bars] == pytest.approx([entry.bound for entry in table])
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "message"), [("plot.doc", r"\.png"), ("absent/plot.png", "does not exist")])
def test_a_bad_path_for_the_plot_gets_a_message(name, message, tmp_path, matplotlib):
    with pytest.raises(MlpolyError, match=message):
        compare(maximise(EXAMPLE_1)).plot(tmp_path / name)


def test_without_matplotlib_the_plot_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MlpolyError, match="pip install matplotlib"):
        compare(maximise(EXAMPLE_1)).plot()


def test_a_best_sequence_that_is_not_proved_comes_with_a_warning():
    with pytest.warns(MlpolyWarning, match="not proved the tightest"):
        assert bound(maximise(EXAMPLE_5), "rmc", sequence="best_bound", time_limit=0, cache=False) >= 5 / 2


def test_the_semidefinite_bound_of_a_clique_is_a_last_line_of_the_comparison():
    """A clique's basic bound is n²/4, its best cut is that rounded down, and the LPs cut every edge."""
    model = max_cut(7, density=1)
    assert 12 <= bound(model, "semidefinite") <= 49 / 4 + 0.01
    *linear, last = compare(model)
    assert (last.relaxation, last.status, last.variables) == ("semidefinite", "solved", 7)
    assert last.gap_closed > 0.97
    assert [entry.bound for entry in linear] == pytest.approx([21] * len(RELAXATIONS))


@pytest.mark.parametrize("form", ["row", "epigraph", "integer"])
def test_the_semidefinite_bound_is_valid_and_near_in_other_forms(form):
    model, optimum = max_cut(7, density=1), 12
    if form == "row":
        model.few, optimum = pyo.Constraint(expr=sum(model.x.values()) == 2), 10
    elif form == "epigraph":
        model.t = pyo.Var()
        model.below = pyo.Constraint(expr=model.t <= model.obj.expr)
        model.obj.set_value(model.t)
    else:
        model.k, optimum = pyo.Var(domain=pyo.Integers, bounds=(0, 7)), 12 + 9
        model.obj.set_value(model.obj.expr + model.k * (6 - model.k))
    assert optimum <= bound(model, "semidefinite") <= optimum + 1


def test_the_semidefinite_bound_says_why_it_does_not_apply_or_was_cut_short():
    with pytest.raises(MlpolyError, match="more than two factors"):
        bound(maximise(EXAMPLE_1), "semidefinite")
    with pytest.warns(MlpolyWarning, match="time_limit"):
        assert bound(max_cut(7, density=1), "semidefinite", time_limit=0) >= 12
