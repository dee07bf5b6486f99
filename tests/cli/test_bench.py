import argparse
import csv
import os
import signal
import subprocess
import sys
import time

import pytest

from pyomo_mlpoly.bench.contestants import CONTESTANTS, named
from pyomo_mlpoly.cli import bench
from pyomo_mlpoly.errors import MlpolyError
from tests.support import ROOT, require

# The optima, 2.5 at a = b = c = 1 and -1 at x1 = x3 = 1, are found by trying each point.
FILES = {
    "[red]epigraph.pip": "max\n 2 t + 1\nst\n 4 t - 9 a b c d - 6 a b c + 2 a + b + 10 d <= 0\n"
    "bounds\n t free\nbin\n a b c d\nend",
    "rows.opb": "min: -3 x1 ~x2 +2 x3 ;\n+1 x1 x3 +1 x2 >= 1 ;",
    "infeasible.opb": "+1 x1 x2 >= 1 ;\n+1 x1 +1 x2 <= 1 ;",
    "optima.csv": "file,value\n[red]epigraph.pip,2.5\nrows.opb,-1\ninfeasible.opb,infeasible\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(line):
    parser = argparse.ArgumentParser()
    bench.add_arguments(parser)
    return bench.run(parser.parse_args(line.split()))


def stored():
    with open("mlpoly-bench.csv", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("solver", [name for name in CONTESTANTS if name != "dwave-annealing"])
def test_each_contestant_finds_the_optima(solver, capsys):
    require(CONTESTANTS[solver].available(), solver)
    default = CONTESTANTS[solver].default  # the others differ from "mlpoly" in their name and options only
    assert command(f". --solvers {solver} --plot plot.svg --match {'*' if default else '*.pip'}") == 0
    expected = [("optimal", 2.5), ("infeasible", None), ("optimal", -1)]
    if solver == "toulbar2":
        expected[1:] = [("unsupported", None)] * 2
    found = [
        (row["status"], round(float(row["objective"]), 6) if row["objective"] else None) for row in stored()
    ]
    assert found == expected[: 3 if default else 1]
    assert stored()[0]["nodes"] or solver.endswith("+highs")
    output = capsys.readouterr()
    assert "[red]epigraph.pip" in output.out
    assert not output.err


@pytest.mark.parametrize("solver", ["mlpoly:search+2threads", "mlpoly:search+2workers"])
def test_a_method_can_be_forced_and_given_threads_or_workers(solver):
    require(named(solver).available(), solver)
    assert command(f". --solvers {solver} --match rows.opb") == 0
    assert [(row["solver"], row["status"], row["objective"]) for row in stored()] == [
        (solver, "optimal", "-1.0")
    ]


def test_heuristics_claim_no_proof_and_are_compared_by_their_gaps(folder, capsys):
    require(named("dwave-annealing").available(), "dwave-samplers")
    (folder / "cut.pip").write_text("max\n 2 a + 2 b + 2 c - 2 a b - 2 a c - 2 b c\nbin\n a b c\nend")
    (folder / "optima.csv").write_text("file,value\ncut.pip,2\n")
    assert command(". --solvers dwave-annealing,mlpoly:local_search --match *.pip --time-limit 0.3") == 0
    found = {(row["instance"], row["solver"]): (row["status"], row["objective"]) for row in stored()}
    assert found["cut.pip", "dwave-annealing"] == ("time_limit", "2.0")
    assert found["[red]epigraph.pip", "dwave-annealing"] == ("unsupported", "")
    assert found["cut.pip", "mlpoly:local_search"][1] == "2.0"
    assert "mean gap" in capsys.readouterr().out


def test_the_results_of_the_first_release_open_whole_and_are_not_repeated(folder, capsys):
    released = (ROOT / "tests" / "bench" / "results-release-0540049.csv").read_bytes()
    (folder / "mlpoly-bench.csv").write_bytes(released)
    assert command(". --solvers mlpoly,by-hand") == 0
    assert (folder / "mlpoly-bench.csv").read_bytes() == released
    assert capsys.readouterr().out.count("3 of 3") == 2


def test_a_wrong_value_is_flagged_and_is_no_proof(folder, capsys):
    (folder / "optima.csv").write_text("file,value,proven\nrows.opb,-2,yes\n[red]epigraph.pip,2,no\n")
    assert command(". --solvers by-hand") == 1
    output = capsys.readouterr()
    assert "WRONG: rows.opb: by-hand reports optimal, objective -1" in output.err
    assert "Better than the unproven known value: [red]epigraph.pip" in output.out
    assert "2 of 3" in output.out
    assert (folder / "mlpoly-bench.png").read_bytes().startswith(b"\x89PNG")


def test_a_malformed_file_is_reported_and_stops_nothing(folder, capsys):
    (folder / "infeasible.opb").write_text("+1 x1 >=")
    command(". --solvers by-hand --match *.opb")
    assert "infeasible.opb, line 1: expected a number" in capsys.readouterr().out
    assert [row["status"] for row in stored()] == ["unsupported", "optimal"]


def test_only_new_changed_or_asked_for_runs_are_made(folder):
    command(". --solvers by-hand --match rows.opb")
    command(". --solvers by-hand --match *.opb")
    (folder / "rows.opb").write_text(FILES["rows.opb"] + "\n")
    command(". --solvers by-hand --match *.opb")
    command(". --solvers by-hand --match inf* --rerun")
    assert [row["instance"] for row in stored()] == ["rows.opb", "infeasible.opb"] * 2


def test_a_run_out_of_time_is_repeated_under_a_longer_limit_only():
    for limit in (0.1, 0.1, 0.05, 0.2):
        assert command(f"--solvers by-hand --match autocorrelation/30-8 --time-limit {limit}") == 0
    assert [(row["status"], row["time_limit"]) for row in stored()] == [
        ("time_limit", "0.1"),
        ("time_limit", "0.2"),
    ]


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_finished_runs(folder):
    (folder / "list.txt").write_text("random/25-100-3\nautocorrelation/30-8\n")
    options = "--list list.txt --solvers mlpoly,by-hand --time-limit 60 --jobs 2"
    script = [sys.executable, str(ROOT / "examples" / "benchmark.py"), *options.split()]
    with subprocess.Popen(script, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (os.path.exists("mlpoly-bench.csv") and stored()):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=30)
    assert (process.returncode, errors) == (130, "Interrupted. The same command goes on from here.\n")
    assert "random/25-100-3" in output
    assert stored()[0]["status"] == "optimal"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere", "no such folder"),
        (". --match z*", "No instance matches"),
        (". --list nothing.txt", "no such file"),
        ("--solvers cplex", "Unknown solver 'cplex'"),
        ("--solvers mlpoly:magic", "Unknown method in 'mlpoly:magic'"),
        ("--solvers mlpoly+0threads", "Unknown solver"),
        ("--time-limit nan", "--time-limit must be positive"),
        ("--jobs 0", "--jobs must be positive"),
        ("--plot plot.doc", "must end in"),
        ("--csv optima.csv", "not a results file"),
        ("--csv nowhere/results.csv", "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(folder, line, message):
    with pytest.raises(MlpolyError, match=message):
        command(line)
    assert {path.name: path.read_text() for path in folder.iterdir()} == FILES


def test_the_experiments_print_their_tables(folder, capsys):
    (folder / "example.pip").write_text("max\n - a b c + b c d + a c d\nbin\n a b c d\nend")
    names = " ".join(f"--experiment {name}" for name in bench.EXPERIMENTS)
    assert command(f". --match example.pip --size 0.001 {names}") == 0
    lines = (line.split("|")[1:] for line in capsys.readouterr().out.splitlines() if "|" in line)
    rows = {first.strip(): [cell.split() for cell in cells] for first, *cells in lines}
    assert rows["lazy flowers"][:2] == [["5x5"], ["112"]]
    assert int(rows["one round, every violated cut"][1][0]) > 0
    assert rows["4x4"][0] == rows["10x10, 25% noise"][0] == rows["33x33, 5% noise"][0] == ["optimal"]
    assert rows["5x5"][5] == ["100.000%"]
    assert rows["limit 15 s"][:3] == rows["limit 40 s"][:3]
    standard, _, best, flowers = (cell[0] for cell in rows["example.pip"][:4])
    assert (standard, best, flowers) == ("1.33", "1", "1")
