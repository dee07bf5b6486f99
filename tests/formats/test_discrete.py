"""Special ordered sets, indicator constraints and semi-continuous variables in LP and MPS files."""

import itertools
import pickle
import random
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, read
from pyomo_mlpoly.cli.main import main
from pyomo_mlpoly.modeling.reading import file_names
from tests.formats.samples import changed
from tests.modeling.support import holds, optimum
from tests.support import require

LP = """Maximize
 gain: 3 x + y + 2 z + 4 b - n
Subject To
 need: n + b >= 2
 cap: b = 1 -> x + z <= 1
Bounds
 x <= 2
 y <= 2
 z <= 2
 3 <= n <= 4
Binaries
 b
Generals
 x y z n
Semi-continuous
 n
SOS
 order: S2:: x:-1 z:3 y:2
End
"""
MPS = """NAME sample
OBJSENSE MAX
ROWS
 N  gain
 G  need
 L  cap
COLUMNS
    M  'MARKER'  'INTORG'
    x  gain  3  cap  1
    y  gain  1
    z  gain  2  cap  1
    b  gain  4  need  1
    n  gain  -1  need  1
    M  'MARKER'  'INTEND'
RHS
    RHS  need  2  cap  1
BOUNDS
 UP BND  x  2
 UP BND  y  2
 UP BND  z  2
 LO BND  n  3
 SC BND  n  4
SOS
 S2 order
    x  -1
    z  3
    y  2
INDICATORS
 IF cap  b  1
ENDATA
"""
MEMBERS = "    x  -1\n    z  3\n    y  2\n"


@pytest.fixture
def model_of(tmp_path):
    def make(text):
        (path := tmp_path / ("a.mps" if "ROWS" in text else "a.lp")).write_text(text, encoding="utf-8")
        return read(path)

    return make


def points(model):
    """The whole values of the file's variables at which the model's rows and sets can hold."""
    variables, found = list(model.component_data_objects(pyo.Var)), set()
    rows, sets = (list(model.component_data_objects(kind)) for kind in (pyo.Constraint, pyo.SOSConstraint))
    for values in itertools.product(*(range(int(v.lb), int(v.ub) + 1) for v in variables)):
        for variable, x in zip(variables, values, strict=True):
            variable.value = x
        used = [([weight for x, weight in item.get_items() if x.value], item.level) for item in sets]
        if all(not at or max(at) - min(at) < level for at, level in used) and all(map(holds, rows)):
            found.add(tuple(variable.value for variable in file_names(model)))
    return found


@pytest.mark.parametrize(
    "text",
    [
        LP,
        changed(LP, "order: S2:: x:-1 z:3 y:2", "S1::\n S2 ::\n  x : -1\n  z:3\n  y:2"),
        changed(LP, "order: S2:: x:-1", "S1: S1:: y:1 sos: S2:: x:-1"),
        changed(LP, "b = 1 -> x + z <= 1", "b=1->-5 <= x + z <= 1"),
        MPS,
        changed(MPS, " SC ", " SI "),
        changed(MPS, MEMBERS, "    x\n    y\n    z\n"),
        changed(MPS, "S2 order\n" + MEMBERS, "S2 SOS order 1\n" + MEMBERS.replace("    ", "    order ")),
        changed(MPS, "S2 order", "S1\n    y  1\n S2"),
        changed(MPS, "BOUNDS", "RANGES\n    R  cap  6\nBOUNDS"),
    ],
    ids=lambda _: "",
)
def test_the_feasible_points_are_those_that_the_sections_state(model_of, text):
    expected = {
        (b, n, x, y, z)
        for b, n, x, y, z in itertools.product((0, 1), (0, 3, 4), *[range(3)] * 3)
        if n + b >= 2 and (not b or x + z <= 1) and not (x and z)
    }
    assert points(model_of(text)) == expected


def test_a_member_may_be_named_like_a_comment_or_a_type(model_of):
    model = model_of(MPS.replace(" z ", " *z ").replace(" y ", " S1 "))
    assert [member.local_name for member in model.order.variables] == ["x", "S1", "*z"]


def test_a_copy_has_sets_of_its_own_variables(model_of):
    model = model_of(LP)
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert list(map(id, copy.order.variables)) == [id(copy.x), id(copy.y), id(copy.z)]


@pytest.mark.parametrize(
    ("bounds", "values"),
    [
        ("-3 <= n <= -2", {-3, -2, 0}),
        ("-1 <= n <= 1", {-1, 0, 1}),
        ("3 <= n <= 2", {0}),
        ("n = 2", {0, 2}),
    ],
)
def test_a_semi_integer_is_0_or_between_its_bounds(model_of, bounds, values):
    assert points(model_of(f"min\n n\nbounds\n {bounds}\ngen\n n\nsemi\n n\nend")) == {(n,) for n in values}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("min\n f + 9 b\nst\n f + b >= 1\nbounds\n f >= 2.5\nbin\n b\nsemi\n f\nend", 2.5),
        ("min\n f + 2 b\nst\n f + b >= 1\nbounds\n f >= 2.5\nbin\n b\nsemi\n f\nend", 2),
        ("min\n f + 9 b\nst\n b = 0 -> f >= 4\nbin\n b\nend", 4),
    ],
    ids=["on", "off", "indicator"],
)
def test_a_variable_without_a_bound_needs_scip_and_convert_names_it(model_of, tmp_path, capsys, text, value):
    model = model_of(text)
    assert main(["convert", str(tmp_path / "a.lp"), str(tmp_path / "b.lp")]) == 2
    assert "'f'" in capsys.readouterr().err
    require(find_spec("pyscipopt"), "PySCIPOpt")
    assert optimum(model, "mlpoly") == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (LP, "b = 1 ->", "x = 1 ->", 5, "'x' is not binary"),
        (LP, "b = 1 ->", "b >= 1 ->", 5, "starts with a binary"),
        (LP, "b = 1 ->", "2 b = 1 ->", 5, "starts with a binary"),
        (LP, "b = 1 ->", "b = 1 <->", 5, "found '<'"),
        (LP, "z <= 1", "z = 1 -> y <= 1", 5, "found '->'"),
        (LP, "S2::", "S3::", 18, "S1 or S2"),
        (LP, "y:2", "y:3", 18, "order of this SOS2"),
        (LP, "y:2", "x:2", 18, "'x' comes twice"),
        (LP, "y:2", "y", 18, "a member and its weight"),
        (LP, "y:2", "y:2,5", 18, "decimals with a point"),
        (LP, "y:2", "y:2 more: S3:: x:1", 18, "S1 or S2"),
        (MPS, " SC BND  n  4", " SC BND  n  4\n UP BND  n  9", 23, "two upper bounds"),
        (MPS, " SC BND  n  4", " UP BND  n  9\n SC BND  n  4", 23, "two upper bounds"),
        (MPS, " SC BND  n  4", " SC BND  n", 22, "finite number"),
        (MPS, " S2 order\n", "", 24, "S1 or S2"),
        (MPS, " S2 order\n    x", " S2 x", 24, "S1 or S2"),
        (MPS, "    z  3", "    w  3", 26, "'w' is not under COLUMNS"),
        (MPS, "    z  3", "    z", 26, "only some members"),
        (MPS, "IF cap  b  1", "IF cap  b  2", 29, "0 or 1"),
        (MPS, "IF cap  b  1", "IF cap  x  1", 29, "'x' is not binary"),
        (MPS, "IF cap  b  1", "IF gain  b  1", 29, "kind N"),
        (MPS, "IF cap  b  1", "IF cap  b  1\n IF cap  b  0", 30, "second indicator"),
    ],
    ids=lambda value: "" if value in (LP, MPS) else None,
)
def test_a_fault_is_reported_with_its_line_and_cause(model_of, text, old, new, line, cause):
    with pytest.raises(MlpolyError, match=rf", line {line}: .*{cause}"):
        model_of(changed(text, old, new))


@pytest.fixture(scope="module")
def gurobi():
    require(find_spec("gurobipy"), "gurobipy")
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1}) as env:
        yield gurobipy, env


def random_model(gurobipy, env, rng, has_sets):
    m = gurobipy.Model(env=env)
    flags = [m.addVar(vtype="B") for _ in range(2)]
    x = [m.addVar(rng.randint(-3, 0), rng.randint(1, 5), vtype=rng.choice("CI")) for _ in range(3)]
    x += [m.addVar(rng.randint(1, 3), rng.randint(3, 6), vtype=kind) for kind in "SN"]

    def body():
        return sum(rng.choice((-4, -1.5, 1, 2, 3)) * variable for variable in rng.sample(x, 4))

    m.setObjective(body() + sum(rng.randint(-5, 5) * flag for flag in flags), rng.choice((-1, 1)))
    m.addConstr(body() <= rng.randint(0, 4))
    for flag in rng.choices(flags, k=3):
        m.addGenConstrIndicator(flag, rng.randint(0, 1), body(), rng.choice("<>="), rng.randint(-4, 4))
    for level in (1, 2) * has_sets:
        m.addSOS(level, rng.sample(x, level + 2), rng.sample(range(-5, 9), level + 2))
    return m


def solved(model):
    with model:
        model.optimize()
        return pytest.approx(model.ObjVal, abs=1e-5) if model.SolCount else None


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_gurobis_indicators_and_semi_continuous_variables_keep_their_optimum(gurobi, tmp_path, suffix):
    for seed in range(15):
        model = random_model(*gurobi, random.Random(seed), has_sets=False)
        model.write(str(path := tmp_path / f"a.{suffix}"))
        assert optimum(read(path), "mlpoly") == solved(model)


@pytest.mark.parametrize("converted", ["lp", "mps"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_gurobis_sets_keep_their_optimum_through_convert(gurobi, tmp_path, suffix, converted):
    gurobipy, env = gurobi
    source, target = str(tmp_path / f"a.{suffix}"), str(tmp_path / f"b.{converted}")
    for seed in range(8):
        model = random_model(gurobipy, env, random.Random(f"{seed} {converted}"), has_sets=True)
        model.write(source)
        assert main(["convert", source, target, "--transformation", "standard"]) == 0
        assert read(target).nobjectives() == 1
        with gurobipy.read(target, env) as again:
            again.optimize()
            assert (again.ObjVal if again.SolCount else None) == solved(model)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("spare", ["model.x[0].setlb(1)", "model.x[0].fix(1)"])
def test_convert_keeps_a_member_that_is_fixed_or_in_no_row(tmp_path, suffix, spare):
    (script := tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo\nmodel = pyo.ConcreteModel()\n"
        "model.x = pyo.Var(range(3), domain=pyo.Binary)\n"
        "model.o = pyo.Objective(expr=-model.x[1] - model.x[2])\n"
        f"model.s = pyo.SOSConstraint(var=model.x, sos=2)\n{spare}"
    )
    target = tmp_path / f"b.{suffix}"
    assert main(["convert", str(script), str(target)]) == 0
    model = read(target)
    at = [variable is model.component("x(2)") for variable in file_names(model)].index(True)
    assert {point[at] for point in points(model)} == {0}
