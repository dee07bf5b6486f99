"""Text that could be a comment, a name or a part of the model."""

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, read
from pyomo_mlpoly.errors import MlpolyWarning
from tests.formats.samples import BOTH_TRIANGLES, changed
from tests.modeling.support import optimum

# Each states min 2a with a >= 3.
MPS = """NAME t
ROWS
 N  cost
 G  need
COLUMNS
    a  cost  2
    a  need  1
RHS
    rhs  need  3
RANGES
    rng  need  5
BOUNDS
 UP bnd  a  9
ENDATA
"""
LP = "Minimize\n cost: 2 a\nSubject To\n need: a >= 3\nEnd\n"
FIXED = """ROWS
 N  cost
 G  my need
COLUMNS
    * a       cost      2              my need   1
RHS
    * rhs     my need   3
ENDATA
"""


@pytest.fixture
def read_text(tmp_path):
    def read_text(text, suffix, encoding="utf-8", newline="\n"):
        (tmp_path / f"a.{suffix}").write_text(text, encoding=encoding, newline=newline)
        return read(tmp_path / f"a.{suffix}")

    return read_text


def least(model):
    return optimum(model, "highs")


@pytest.mark.parametrize("form", ["*{}*", "*", "${}", "$"])
@pytest.mark.parametrize("name", ["cost", "need", "a", "rhs", "rng", "bnd"])
def test_any_mps_name_may_start_like_a_comment(read_text, name, form):
    model = read_text(changed(MPS, f" {name}", f" {form.format(name)}"), "mps")
    (row,) = model.component_data_objects(pyo.Constraint)
    assert (least(model), row.ub, next(model.component_data_objects(pyo.Var)).ub) == (6, 8, 9)


@pytest.mark.parametrize("header", ["", "OBJNAME\n    *OBJ*\n", "OBJNAME *OBJ*\n"])
def test_the_objective_and_the_right_hand_sides_may_both_have_stars(read_text, header):
    text = MPS.replace("cost", "*OBJ*").replace("rhs", "*RHS*").replace("ROWS", f"{header}ROWS")
    assert least(read_text(text, "mps")) == 6


def test_a_star_may_start_a_name_in_a_matrix_and_in_fixed_columns(read_text):
    one_triangle = changed(BOTH_TRIANGLES, "    b  a  -3\n", "").replace(" a", " *a")
    assert optimum(read_text(one_triangle, "mps"), "mlpoly") == 1 + 1 - 3
    assert least(read_text(FIXED, "mps")) == 6


@pytest.mark.parametrize(
    "comment", ["*  a  need  7", "  * a note", "  *****", "$ a note", "  $ 5 of them in all"]
)
def test_a_comment_may_fill_any_line_of_an_mps_file(read_text, comment):
    text = MPS.replace(" a ", " x ").replace("\n", f"\n{comment}\n")
    assert least(read_text(text, "mps")) == 6


@pytest.mark.parametrize("comment", ["$", "$ why", "$why 5", "$ need 7"])
def test_a_dollar_comment_may_end_any_line_of_an_mps_file(read_text, comment):
    text = changed(MPS, "ROWS", "OBJSENSE\n    MIN\nROWS").replace("\n", f" {comment}\n")
    assert least(read_text(text, "mps")) == 6


@pytest.mark.parametrize("remark", ["Written by hand.\nThe optimum is a = 3 (checked)", "\0\0\0", "\x1a"])
@pytest.mark.parametrize(
    ("text", "suffix"), [(MPS, "mps"), (MPS, "QPS"), (LP, "lp"), (LP, "pip")], ids=range(4)
)
def test_remarks_may_follow_the_end(read_text, text, suffix, remark):
    assert least(read_text(text + remark, suffix)) == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("text", "suffix"), [("* 5 €\n" + MPS, "mps"), ("\\ 5 €\n" + LP, "lp")], ids=range(2)
)
def test_a_file_from_windows_means_the_same(read_text, text, suffix, encoding):
    assert least(read_text(text, suffix, encoding, "\r\n")) == 6


@pytest.mark.parametrize("suffix", ["lp", "pip"])
@pytest.mark.parametrize("label", ["(1)", "[1]", "{1}", "1a", "1.2.3", "a-b", "/x", "end-time", "max-flow"])
def test_a_label_may_hold_any_punctuation(read_text, suffix, label):
    model = read_text(changed(LP, "need", label), suffix)
    assert (model.component(label).lb, least(model)) == (3, 6)
    assert read_text(changed(LP, "\n cost", f" {label}"), suffix).component(label).ctype is pyo.Objective


@pytest.mark.parametrize("name", ["(1)", "{b}", "!b", "~b", "|b", "b;c"])
def test_a_variable_of_an_lp_file_may_hold_the_punctuation_that_cplex_allows(read_text, name):
    model = read_text(changed(LP, "End", "Bounds\n a <= 9\nEnd").replace(" a", f" {name}"), "lp")
    assert (least(model), model.component(name).ub) == (6, 9)


@pytest.mark.parametrize(
    ("text", "suffix", "line", "cause"),
    [
        (changed(MPS, "rhs  need", "*RHS*  Need"), "mps", 9, "not under ROWS.* column 1"),
        (changed(MPS, "rhs  need  3", "*RHS*  need  3,5"), "mps", 9, "decimals with a point"),
        (changed(MPS, "cost  2", "cost  2  $Need  1").replace("need", "$need"), "mps", 6, "not under ROWS"),
        (MPS + "NAME t\nQUADOBJ\n    a  a  2\nENDATA\n", "qps", 16, "above ENDATA"),
        (changed(FIXED, "need   3", "need  -3"), "mps", 7, "Align this line"),
        (LP + "Bounds\n a = 5\n", "lp", 6, "above End"),
        (LP + " more: a >= 5\n", "pip", 6, "above End"),
        (changed(LP, "End", "end = 5"), "lp", 5, "rename it"),
        (changed(LP, "2 a", "2 (a)"), "lp", 2, "a function of 'a'"),
        (changed(LP, "2 a", "2 (a + b)"), "lp", 2, "without brackets"),
        ("min: +1 x1;\n+3\n * x2\n+1 x1 >= 1;", "opb", 3, "continue a product"),
        ("min: +1 x1;\n+3 x1\n * x2\n>= 1;", "opb", 3, "continue a product"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_text_that_may_be_part_of_the_model_is_never_passed_over(read_text, text, suffix, line, cause):
    with pytest.raises(MlpolyError, match=f"line {line}: .*{cause}"):
        read_text(text, suffix)


@pytest.mark.parametrize("section", ["QUADOBJ", "QSECTION cost"])
def test_both_triangles_where_one_belongs_give_a_warning_with_the_reading(read_text, section):
    with pytest.warns(MlpolyWarning, match="line 12: .* line 13.* read as under QMATRIX.* Gurobi") as caught:
        model = read_text(changed(BOTH_TRIANGLES, "QUADOBJ", section), "mps")
    assert (len(caught), optimum(model, "mlpoly")) == (1, 1 + 1 - 3)


@pytest.mark.filterwarnings("error::pyomo_mlpoly.errors.MlpolyWarning")
def test_both_triangles_from_pyomo_leave_no_doubt(tmp_path):
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
    model.cost = pyo.Objective(expr=model.a + model.b - 3 * model.a * model.b)
    model.write(str(tmp_path / "a.mps"))
    assert optimum(read(tmp_path / "a.mps"), "mlpoly") == 1 + 1 - 3
