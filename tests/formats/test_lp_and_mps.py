"""LP and MPS files, as other programs write them and as people break them."""

import gzip
import itertools
import math
import random
from importlib.util import find_spec

import highspy
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, read
from pyomo_mlpoly.formats.instance import Factor, Variable
from pyomo_mlpoly.formats.mps import parse_mps
from pyomo_mlpoly.formats.pip import parse_lp
from tests.formats.samples import changed
from tests.modeling.support import enumerated, indexed, optimum
from tests.support import require

LP = """\\ENCODING=ISO-8859-1
Maximize
 gain: 3 x[1] - y + [ 4 x[1] * y - 6 y ^2 ] / 2 + 7
Subject To
 cap: x[1] + f <= 4
 ball: f + [ x[1] ^2 + 2 x[1] * y]
   >= -2.5
Bounds
 -2 <= y <= 3
 f Free
Binaries
 x[1]
Generals
 y
End
"""
MPS = """NAME sample
OBJSENSE
    MAX
ROWS
 N  gain
 L  cap
 G  ball
COLUMNS
    MARKER  'MARKER'  'INTORG'
    x[1]  gain  3  cap  1
    y  gain  -1
    MARKER  'MARKER'  'INTEND'
    f  cap  1  ball  1
RHS
    RHS  gain  -7  cap  4
    RHS  ball  -2.5
BOUNDS
 LO BND  y  -2
 UP BND  y  3
 FR BND  f
QUADOBJ
    x[1]  y  2
    y  y  -6
QCMATRIX  ball
    x[1]  x[1]  1
    x[1]  y  1
    y  x[1]  1
ENDATA
"""


def parse(text):
    return (parse_mps if "ENDATA" in text or "ROWS" in text else parse_lp)("a", text.split("\n"))


def evaluated(row, point):
    return sum(value * math.prod(point[f.name] ** f.power for f in factors) for value, factors in row.terms)


@pytest.mark.parametrize(
    "text",
    [
        LP,
        changed(LP, "+ [ 4 x[1] * y - 6 y ^2 ] / 2", "-[-4x[1]*y+6y*y]/2"),
        changed(LP, " ball:", "Lazy Constraints\n ball:"),
        changed(LP, "End", "semi\nsos\nend"),
        MPS,
        changed(MPS, "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        changed(MPS, "NAME sample\nOBJSENSE\n    MAX", "*SENSE:Maximize\nNAME"),
        changed(MPS, "QUADOBJ\n", "QMATRIX\n    y  x[1]  2\n"),
        changed(MPS, "QUADOBJ\n", "QUADOBJ\n    y  x[1]  2\n"),
        changed(MPS, "QUADOBJ\n", "QSECTION gain\n"),
        changed(MPS, "ROWS\n", "OBJNAME\n    gain\nROWS\n N  spare\n"),
        changed(MPS, " FR BND  f", " MI BND  f\n UP BND  f  1e30\n BV BND  x[1]  1."),
        MPS.replace("    RHS  ", " ").replace(" BND ", ""),
        MPS.replace("\n    ", "\n"),
    ],
    ids=lambda _: "",
)
def test_the_objective_is_halved_and_the_constraints_are_not(text):
    instance, (x, y, f) = parse(text), (2, 3, 5)
    point = {"x[1]": x, "y": y, "f": f}
    assert instance.maximize
    assert evaluated(instance.objective, point) == 3 * x - y + 2 * x * y - 3 * y * y + 7
    assert [(row.name, row.lower, evaluated(row, point), row.upper) for row in instance.constraints] == [
        ("cap", -math.inf, x + f, 4),
        ("ball", -2.5, f + x * x + 2 * x * y, math.inf),
    ]
    assert instance.variables["x[1]"].binary
    assert instance.variables["y"] == Variable(-2, 3, integer=True)
    assert instance.variables["f"] == Variable(-math.inf, math.inf)


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("L", -0.1, (0.2, 0.3)), ("G", -0.1, (0.3, 0.4)), ("E", 0.1, (0.3, 0.4)), ("E", -0.1, (0.2, 0.3))],
)
def test_a_range_lies_on_the_side_that_the_format_says(kind, width, limits):
    text = f"ROWS\n {kind} r\nCOLUMNS\n x r 1\nRHS\n B r 0.3\nRANGES\n R r {width}\nENDATA"
    (row,) = parse(text).constraints
    assert (row.lower, row.upper) == limits


def test_names_in_fixed_columns_may_hold_spaces():
    (row,) = parse("ROWS\n E  my row\nCOLUMNS\n    my x      my row    2.5\nENDATA").constraints
    assert (row.name, row.terms) == ("my row", [(2.5, (Factor("my x"),))])


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (LP, "] / 2", "]", 3, "lack '/ 2'"),
        (LP, "] / 2", "] / 4", 3, "divided by 2"),
        (LP, "6 y ^2", "6 y ^3", 3, "must be 2"),
        (LP, "6 y ^2", "6 y", 3, "inside the brackets"),
        (LP, "4 x[1] * y", "4 x[1] * y * f", 3, "after a quadratic term"),
        (LP, "* y]", "* y", 7, "after a quadratic term"),
        (LP, "x[1] + f <=", "x[1] * f <=", 5, "in brackets"),
        (LP, "x[1] + f <=", "x[1] f <=", 5, "found 'f'"),
        (LP, "x[1] + f <=", "x[1] = 2 -> f <=", 5, "indicator"),
        (LP, "3 x[1]", "3,5 x[1]", 3, "decimals with a point"),
        (LP, "Maximize", "Maximize multi-objectives", 2, "several objectives"),
        (LP, "End", "General Constraints\n g: f = ABS ( y )\nEnd", 15, "not supported"),
        (LP, "x[1] + f <=", "x[1] + Generals <=", 13, "could start a section"),
        (LP, "End\n", "", 14, "truncated"),
        (MPS, "ENDATA\n", "", 27, "truncated"),
        (MPS, "ENDATA\n", "ENDATA\nROWS", 29, "nothing after ENDATA"),
        (MPS, "MAX", "UP", 3, "MIN or MAX"),
        (MPS, " L  cap", " X  cap", 6, "N, L, G or E"),
        (MPS, " G  ball", " G  cap", 7, "two rows"),
        (MPS, "y  gain  -1", "y  Gain  -1", 11, "'Gain' is not under ROWS"),
        (MPS, "y  gain  -1", "y  gain", 11, "with their coefficients"),
        (MPS, "y  gain  -1", "y  gain  -1,5", 11, "decimals with a point"),
        (MPS, "y  gain  -1", "y  gain  nan", 11, "finite number"),
        (MPS, "y  gain  -1", "y  gain  1  gain  2", 11, "second coefficient"),
        (MPS, "RHS  ball", "OTHER  ball", 16, "second set"),
        (MPS, "ball  -2.5", "ball  1e20", 16, "infinite limit"),
        (MPS, "BOUNDS", "BOUNS", 17, "expected a section"),
        (MPS, "UP BND  y  3", "UP BND  z  3", 19, "'z' is not under COLUMNS"),
        (MPS, "UP BND  y  3", "UP BND  y", 19, "finite number"),
        (MPS, "FR BND  f", "UP BND  f  -1", 20, "State its lower bound"),
        (MPS, "FR BND  f", "XX BND  f  4", 20, "a bound such as"),
        (MPS, "QUADOBJ", "QMATRIX", 22, "both triangles"),
        (MPS, "y  y  -6", "y  x[1]  3", 22, "mirror image"),
        (MPS, "QCMATRIX  ball", "QCMATRIX  bal", 24, "'bal' is not under ROWS"),
        (MPS, "ENDATA", "GENCONS\n ABS g\nENDATA", 29, "not supported"),
    ],
    ids=lambda value: "" if value in (LP, MPS) else None,
)
def test_a_fault_is_reported_with_its_line_and_cause(text, old, new, line, cause):
    with pytest.raises(MlpolyError, match=rf"a, line {line}: .*{cause}"):
        parse(changed(text, old, new))


def random_model(seed, quadratic_rows):
    """Integers of both signs, squares and products, a constant, and rows of every kind."""
    rng, m = random.Random(seed), indexed(4)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(rng.randint(-4, -2), rng.randint(-1, 3)))
    x = list(m.x.values())

    def body(is_quadratic):
        pairs = [*itertools.combinations_with_replacement(x, 2), (m.n, x[0])] if is_quadratic else []
        products = sum(rng.randint(-9, 9) / 2 * a * b for a, b in pairs if rng.random() < 0.6)
        return products + sum(rng.choice((-5, -2, 1, 3)) * a for a in (*x, m.n))

    m.o = pyo.Objective(expr=body(True) + rng.randint(-5, 5), sense=rng.choice((pyo.minimize, pyo.maximize)))
    for variable in m.component_data_objects(pyo.Var):
        variable.value = rng.randint(variable.lb, variable.ub)
    m.rows = pyo.ConstraintList()
    for lower, upper in rng.sample([(-3, None), (None, 2), (0, 0), (-4, 5)], 3):
        row = body(quadratic_rows)
        low, high = (None if side is None else pyo.value(row) + side for side in (lower, upper))
        m.rows.add((low, row, high))
    return m


def by_gurobi(source, target):
    require(find_spec("gurobipy"), "gurobipy")
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(source), env) as model:
        model.write(str(target))


def by_scip(source, target):
    require(find_spec("pyscipopt"), "PySCIPOpt")
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    source.write_text(source.read_text().replace(" ^ 2", "^2"))  # SCIP cannot read Pyomo's squares
    scip.readProblem(str(source))
    scip.writeProblem(str(target))


def by_highs(source, target):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(source))
    highs.writeModel(str(target))


def by_cplex(source, target):
    cplex = pytest.importorskip("cplex")  # not among the extras: its licence is not open
    cplex.Cplex(str(source)).write(str(target))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("writer", [None, by_gurobi, by_scip, by_highs, by_cplex])
def test_a_random_model_comes_back_with_its_optimum(tmp_path, writer, suffix):
    source, target = tmp_path / "source.lp", tmp_path / f"target.{suffix}"
    for seed in range(12):
        model = random_model(seed, quadratic_rows=writer is not by_highs)
        model.write(str(source if writer else target), io_options={"symbolic_solver_labels": seed % 2 == 0})
        if writer:
            writer(source, target)
        packed = tmp_path / f"packed.{suffix}.gz"
        packed.write_bytes(gzip.compress(target.read_bytes()))
        sign = int(model.o.sense) if (writer, suffix) == (by_cplex, "mps") else 1  # it writes a minimisation
        found = optimum(read(packed if seed % 3 else target), "mlpoly")
        assert sign * found == pytest.approx(enumerated(model))
