"""``mlpoly solve --output``."""

import csv
import json
from importlib.util import find_spec
from pathlib import Path

import pytest

from pyomo_mlpoly.cli import solve
from pyomo_mlpoly.cli.main import main
from tests.support import require

MODEL = "max\n 3 a + 2 b + f\nst\n a + b <= 1\nbounds\n f <= 0.1\nbin\n a b\nend\n"
INFEASIBLE = MODEL.replace("<= 1", ">= 3")
EVERY_SUFFIX = pytest.mark.parametrize("name", ["out.json", "out.csv", "out.sol"])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(output, text=MODEL, source="model.lp"):
        Path(source).write_text(text, encoding="utf-8")
        return main(["solve", source, "--json", "--output", output]), *capsys.readouterr()

    return call


def files():
    return {path.name: path.read_text() for path in Path().iterdir() if path.stem != "model"}


def test_json_is_what_the_command_prints(run):
    status, out, _ = run("out.JSON")
    assert status == 0
    assert json.loads(files()["out.JSON"]) == json.loads(out)
    assert json.loads(out)["values"] == {"a": 1, "b": 0, "f": 0.1}


def test_names_stay_text_in_a_csv(run):
    names = ["=1+1", "-x", "@a", "007", "1e5", "MAR1", "true", "'q", "x[1,2]", "größe", "market1"]
    columns = "".join(f" {name} cost 1\n" for name in names)
    run("out.csv", f"ROWS\n N cost\nCOLUMNS\n{columns}BOUNDS\n LO B -x -2.5\nENDATA", "model.mps")
    with open("out.csv", newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["variable", "value"]
    expected = dict.fromkeys([f"'{name}" for name in names[:8]] + names[8:], 0) | {"'-x": -2.5}
    assert {name: float(value) for name, value in rows} == expected


def test_scip_reads_a_sol_file_as_a_solution(run):
    require(find_spec("pyscipopt"), "PySCIPOpt")
    import pyscipopt

    run("out.sol")
    assert files()["out.sol"].startswith("# Objective value = 3.1\n")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("model.lp")
    solution = scip.readSolFile("out.sol")
    assert scip.checkSol(solution)
    assert scip.getSolObjVal(solution) == pytest.approx(3.1)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("out.xlsx", "must end in .json, .csv or .sol"),
        ("absent/out.csv", "cannot be written"),
        ("out.sol", "cannot hold the name '#b'"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_solving(run, output, words):
    status, out, err = run(output, MODEL.replace(" b ", " #b ").replace(" b\n", " #b\n"))
    assert (status, out, files()) == (2, "", {})
    assert words in err


@EVERY_SUFFIX
def test_a_broken_model_leaves_the_old_file(run, name):
    Path(name).write_text("old")
    assert run(name, "max\n a +")[0] == 2
    assert files() == {name: "old"}


@EVERY_SUFFIX
def test_ctrl_c_before_any_solution_leaves_the_old_file(run, name, monkeypatch):
    def press(file):
        raise KeyboardInterrupt

    Path(name).write_text("old")
    monkeypatch.setattr(solve, "load_model", press)
    assert run(name)[0] == 130
    assert files() == {name: "old"}


def test_a_full_disk_leaves_the_old_file_and_the_answer_is_printed(run, monkeypatch):
    def fail(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fail)
    status, out, err = run("out.csv")
    assert (status, json.loads(out)["objective"], files()) == (2, 3.1, {"out.csv": "old"})
    assert "No space left" in err


def test_without_a_solution_only_json_is_written(run):
    Path("out.sol").write_text("old")
    assert "no solution, so out.sol was left as it was" in run("out.sol", INFEASIBLE)[2]
    assert "no solution, so out.csv was not written" in run("out.csv", INFEASIBLE)[2]
    assert files() == {"out.sol": "old"}
    run("out.json", INFEASIBLE)
    assert json.loads(files()["out.json"])["status"] == "infeasible"
