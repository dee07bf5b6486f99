"""``mlpoly solve``, ``compare`` and ``convert``."""

import json
import lzma
import os
import random
import select
import signal
import subprocess
import sys

import highspy
import pytest

from pyomo_mlpoly import read
from pyomo_mlpoly.cli.main import main
from pyomo_mlpoly.modeling.reading import file_names
from tests.formats.samples import BOTH_TRIANGLES
from tests.modeling.support import optimum, solver_named
from tests.support import ROOT, instance, known_optimum

PROJECTS = ROOT / "examples" / "projects.pip"
SCRIPT = """
import pyomo.environ as pyo
print("building")
model = pyo.ConcreteModel()
model.x = pyo.Var(range(3), domain=pyo.Binary)
model.spare = pyo.Var(bounds=(2, 5))
model.o = pyo.Objective(expr=4 * pyo.prod(model.x.values()) - sum(model.x.values()), sense=pyo.maximize)
"""
HARD = "from pyomo_mlpoly.generators import low_autocorrelation\nmodel = low_autocorrelation(45, 45)\n"


@pytest.fixture
def mlpoly(capfd):
    def call(*arguments):
        status = main(list(map(str, arguments)))
        return status, *capfd.readouterr()

    return call


def written(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def highs_optimum(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue(), highs.getLp().col_names_


def test_the_bundled_example_is_solved(mlpoly):
    status, out, err = mlpoly("solve", PROJECTS)
    assert (status, err) == (0, "")
    assert out.startswith("status     optimal\nobjective  26\nbound      26\n")  # all but the airport


@pytest.mark.parametrize("solver", ["mlpoly", "highs", "glpk", "cbc", "scip"])
@pytest.mark.parametrize(
    "name",
    ["hmittelman", "hadamard_4", "autocorr_bern20-03", "graphpart_2g-0044-1601", "normalized-bsg_10_4_5"],
)
def test_a_public_instance_reaches_its_published_value(mlpoly, solver, name):
    solver_named(solver if solver == "mlpoly" else f"mlpoly.{solver}")
    status, out, _ = mlpoly("solve", instance(name), "--solver", solver, "--json")
    answer = json.loads(out)
    assert (status, answer["status"]) == (0, "optimal")
    assert [answer["objective"], answer["bound"]] == pytest.approx([known_optimum(name)] * 2)


def test_json_for_a_script_is_one_object_with_the_users_names(mlpoly, tmp_path):
    transformed = SCRIPT + "pyo.TransformationFactory('mlpoly.rmc').apply_to(model)"
    _, out, err = mlpoly("solve", written(tmp_path, "model.py", transformed), "--json", "--tee")
    answer = json.loads(out)
    assert answer["values"] == {"x[0]": 1, "x[1]": 1, "x[2]": 1, "spare": 2}
    assert answer["seconds"] >= 0
    assert "building" in err


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("min\n a\nst\n a b >= 2\nbin\n a b\nend\n", "infeasible"),
        ("max\n u + a b\nbin\n a b\nend\n", "unbounded"),
    ],
)
def test_json_has_null_for_what_does_not_exist(mlpoly, tmp_path, text, status):
    code, out, _ = mlpoly("solve", written(tmp_path, "model.pip", text), "--json")
    answer = json.loads(out)
    assert (code, answer["status"]) == (0, status)
    assert (answer["objective"], answer["bound"], answer["values"]) == (None, None, {})


@pytest.mark.parametrize("command", ["solve", "compare", "convert"])
@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("absent.pip", None, "no such file"),
        ("absent.py", None, "no such file"),
        ("cut.opb", "min: +1 x1 x2 ;\n+1 x1 >=", "line 2"),
        ("cut.lp", "min\n [ x * y ]\nend\n", "line 2"),
        ("cut.mps", "ROWS\n N cost\n", "line 2"),
        ("curved.py", SCRIPT.replace("print", "str") + "model.o.expr += pyo.tan(model.spare)", "tan(spare)"),
        ("empty.py", "x = 1", "defines no 'model'"),
        ("wrong.py", "model = 3", "got the int"),
        ("broken.py", "\n\nmodel = 1 / 0", "line 3: the script failed with ZeroDivisionError"),
        ("syntax.py", "\nmodel = (", "line 2: the script failed with SyntaxError"),
        ("quits.py", "raise SystemExit(0)", "SystemExit"),
    ],
)
def test_bad_input_gives_one_message_and_changes_no_file(mlpoly, tmp_path, command, name, text, words):
    file = tmp_path / name if text is None else written(tmp_path, name, text)
    earlier, before = written(tmp_path, "out.lp", "earlier"), set(tmp_path.iterdir())
    status, out, err = mlpoly(command, file, *([earlier] if command == "convert" else []))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert name in err
    assert words in err
    assert (earlier.read_text(), set(tmp_path.iterdir())) == ("earlier", before)


@pytest.mark.parametrize(
    ("out", "words"), [("model.txt", ".lp or .mps"), ("absent/model.lp", "cannot be written")]
)
def test_an_output_that_cannot_be_written_is_named(mlpoly, tmp_path, out, words):
    status, _, err = mlpoly("convert", PROJECTS, tmp_path / out)
    assert status == 2
    assert words in err


@pytest.mark.parametrize("suffix", ["lp", "MPS"])
@pytest.mark.parametrize("transformation", ["extended_flower", "rmc", "auto"])
def test_a_converted_file_has_the_same_optimum(mlpoly, tmp_path, suffix, transformation):
    out = tmp_path / f"model.{suffix}"
    assert mlpoly("convert", PROJECTS, out, "--transformation", transformation) == (0, "", "")
    assert highs_optimum(out.rename(tmp_path / f"read.{suffix.lower()}"))[0] == pytest.approx(26)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_names_stay_names_in_a_converted_file(mlpoly, tmp_path, suffix):
    names = ["end", "st", "inf", "info", "3x", "a b", "a_b", "a-b", "x\n>= 5", "\\ gone", "é", "ü", "x#1"]
    script = f"""
import pyomo.environ as pyo
model = pyo.ConcreteModel("two\\nlines *\\\\ end")
for name in {names!r}:
    model.add_component(name, pyo.Var(domain=pyo.Binary))
x = list(model.component_data_objects(pyo.Var))
model.subject = pyo.Objective(expr=7 - sum(a * b for a, b in zip(x, x[1:])))
"""
    assert mlpoly("convert", written(tmp_path, "names.py", script), tmp_path / f"names.{suffix}")[0] == 0
    value, columns = highs_optimum(tmp_path / f"names.{suffix}")
    assert value == pytest.approx(7 - 12)
    assert len([column for column in columns if "mlpoly" not in column and "CONSTANT" not in column]) == 13


NAME_PIECES = [
    *"()[]{},,.;:/\\*$#@!~|'\"+-^<=> \n_x1eé²",
    *("(a)", "[1,2]", "(" * 9 + ")" * 9, "y" * 78 + "(1,2)", "/2", "c_u_", "#INF", "'MARKER'"),
]
WORDS = """
    end END st s.t. g.c. gencons pwlobj lazy user cuts constraints general semi-continuous bin free inf nan
    subject to RHS BOUND ENDATA OBJNAME QSECTION QCMATRIX LAZYCONS ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT x X
    r c_u_r_ __default_objective__ a,b a, a( a) a_b a-b a_b_2 e1 1e5
"""


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(20))
def test_a_converted_file_is_read_again_whatever_the_names(mlpoly, tmp_path, suffix, seed):
    rng = random.Random(seed)
    names = ["".join(rng.choices(NAME_PIECES, k=rng.randint(1, 4))) for _ in range(25)]
    names = list(dict.fromkeys([*WORDS.split(), *names, *(f"v{name}" for name in names)]))
    rng.shuffle(names)
    (objective, *rows), columns = names[:20], names[20:]
    script = f"""
import pyomo.environ as pyo
model = pyo.ConcreteModel({rng.choice(names)!r})
x = [pyo.Var(domain=pyo.Binary) for _ in range({len(columns)})]
for name, variable in zip({columns!r}, x):
    model.add_component(name, variable)
for name, a, b in zip({rows!r}, x[::2], x[1::2]):
    model.add_component(name, pyo.Constraint(expr=a + b <= 1))
model.add_component({objective!r}, pyo.Objective(expr=7 - sum(x) - x[-1] * x[-2]))
"""
    out = tmp_path / f"names.{suffix}"
    assert mlpoly("convert", written(tmp_path, "names.py", script), out) == (0, "", "")
    expected = 7 - (len(columns) - len(rows)) - 1
    assert optimum(read(out), "highs") == pytest.approx(expected)
    assert highs_optimum(out)[0] == pytest.approx(expected)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_conversion_keeps_the_names_that_it_can(mlpoly, tmp_path, suffix):
    file = written(tmp_path, "in.mps", "ROWS\n N c\nCOLUMNS\n x(1,2) c 1\n x#1 c 1\n y(1 c 1\nENDATA")
    assert mlpoly("convert", file, tmp_path / f"out.{suffix}")[0] == 0
    assert set(file_names(read(tmp_path / f"out.{suffix}")).values()) >= {"x(1,2)", "x#1", "y_1"}


@pytest.mark.filterwarnings("default::pyomo_mlpoly.errors.MlpolyWarning")
def test_the_command_reads_a_compressed_file_and_passes_on_its_warning(mlpoly, tmp_path):
    (file := tmp_path / "both.qps.xz").write_bytes(lzma.compress(BOTH_TRIANGLES.encode()))
    status, out, err = mlpoly("solve", file, "--json")
    assert (status, json.loads(out)["objective"]) == (0, -1)
    assert err.startswith(f"mlpoly: warning: {file}, line 12: QUADOBJ")


def test_a_file_without_an_objective_is_converted(mlpoly, tmp_path):
    file = written(tmp_path, "rows.opb", "+1 x1 x2 >= 1 ;\n")
    assert mlpoly("convert", file, tmp_path / "rows.mps") == (0, "", "")
    assert highs_optimum(tmp_path / "rows.mps")[0] == 0


def test_a_bound_from_the_rows_is_used_in_a_conversion_on_request(mlpoly, tmp_path):
    file = written(tmp_path, "in.lp", "max\n -3 a + [ 2 f * a ] / 2\nst\n f <= 8\nbin\n a\nend\n")
    status, _, err = mlpoly("convert", file, tmp_path / "out.lp")
    assert (status, "use_constraints" in err) == (2, True)
    assert mlpoly("convert", file, tmp_path / "out.lp", "--use-constraints") == (0, "", "")
    assert highs_optimum(tmp_path / "out.lp")[0] == pytest.approx(5)


def test_a_forced_local_search_claims_no_proof(mlpoly, tmp_path):
    file = written(tmp_path, "small.py", HARD.replace("45", "16"))
    runs = [mlpoly("solve", file, "--method", "local_search", "--seed", 3, "--json") for _ in range(2)]
    first, second = (json.loads(out) for _, out, _ in runs)
    assert first["status"] == "feasible"
    assert first["values"] == second["values"]


def test_a_time_limit_ends_a_script_that_is_still_building(mlpoly, tmp_path):
    file = written(tmp_path, "slow.py", "import time\ntime.sleep(100)")
    status, out, _ = mlpoly("solve", file, "--time-limit", 0)
    assert (status, out.splitlines()[0]) == (0, "status     time limit, no solution found")


def test_only_the_benchmarks_command_loads_the_benchmark():
    script = f"""
import sys
from pyomo_mlpoly.cli.main import main
main(["solve", {str(PROJECTS)!r}])
sys.exit("pyomo_mlpoly.bench" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, capture_output=True)


def test_compare_prints_a_table_and_draws_it(mlpoly, tmp_path):
    status, out, _ = mlpoly("compare", PROJECTS, "--plot", tmp_path / "bounds.png")
    assert status == 0
    assert "extended_flower" in out
    assert (tmp_path / "bounds.png").read_bytes().startswith(b"\x89PNG")


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_solution(tmp_path):
    screen, terminal = pytest.importorskip("pty").openpty()
    command = [sys.executable, "-m", "pyomo_mlpoly", "solve", written(tmp_path, "hard.py", HARD), "--json"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, cwd=ROOT, env=environment
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while not any(b"best %d" % digit in shown for digit in range(10)):
                assert select.select([screen], [], [], 60)[0]
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            answer = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
            os.close(screen)
    assert (process.returncode, answer["status"]) == (130, "interrupted")
    assert len(answer["values"]) == 45
