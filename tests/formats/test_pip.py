import math

import pytest

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.instance import Factor, Row, Variable
from pyomo_mlpoly.formats.pip import parse_pip
from tests.formats.samples import MEANING, PIP, changed

X = (1, (Factor("x"),))


def parse(text):
    return parse_pip("a.pip", text.split("\n"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[
            ("Minimize\n", word)
            for word in ("MIN\n", "minimise\n", "Minimum\n", "min ", "min: ", "Minimize:\n")
        ],
        *[("Subject to", word) for word in ("SUBJECT  TO", "such that", "s.t.", "ST", "st.", "Subject To:")],
        *[("Binaries\n", word) for word in ("bin\n", "BINARY ", "Binaries:\n", "Semi-Continuous\nBin\n")],
        *[("Generals", word) for word in ("gen", "General", "INTEGERS")],
        ("Bounds", "bound"),
        ("End", "END \\ done"),
        (">= 1", "=> +1"),
        (">= 1", ">1.0"),
        ("<= 4", "=< 4"),
        ("<= 4", "<\n.4e1"),
        ("z = 1", "z == 1"),
        ("- 3 x#1 y^2", "+-3x#1*y ^ 2"),
        ("2.5 x#1 * z", "25E-1 * x#1\n z y^0"),
        ("cost:", "cost\n:"),
        ("-2 <= n <= 5", "5 >= n >= -2"),
        ("-2 <= n <= 5", "n <= 5\n n >= -2"),
        ("f free", "f FREE"),
        ("f free", "-Infinity <= f <= +inf"),
        ("f free", "-1e30 <= f <= 1e+20"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert parse(changed(PIP, old, new)) == MEANING[".pip"]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("-1 <= x <= 2", Row(None, [X], -1, 2)),
        ("r: 2 >= 1 x >= -1", Row("r", [X], -1, 2)),
        ("max: x <= 2", Row("max", [X], upper=2)),
        ("bounds: x <= 2", Row("bounds", [X], upper=2)),
        ("7: x <= 2", Row("7", [X], upper=2)),
        ("empty: >= -1", Row("empty", [], lower=-1)),
        ("-1e20 <= x <= 1e+30", Row(None, [X])),
        ("0 >= 1", Row(None, [(0, ())], lower=1)),
        ("x <= 18014398509481984", Row(None, [X], upper=2**54)),
        ("y[1,a] größe(2) >= 0", Row(None, [(1, (Factor("y[1,a]"), Factor("größe(2)")))], lower=0)),
    ],
)
def test_forms_of_a_row(text, row):
    instance = parse(f"Maximize\n x\nSubject to\n first: x >= 0\n {text}\n x >= 0\nEnd")
    assert instance.maximize
    assert instance.constraints[1:-1] == [row]


def test_a_variable_lies_between_zero_and_infinity_by_default():
    assert parse("min\n x\nend").variables == {"x": Variable(0, math.inf)}


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("Minimize\n", "", 2, "expected Minimize or Maximize"),
        ("Subject to\n", "", 5, "Subject to"),
        ("End\n", "", 16, "truncated"),
        ("End\n", "End\nMinimize\n", 18, "nothing after End"),
        ("Bounds", "Maximize", 10, "out of place"),
        ("Generals", "PWLObj", 15, "not supported"),
        ("+ n - 7", "+ n 7", 4, r"expected \+, -"),
        ("+ n - 7", "+ n -", 4, "after the sign"),
        ("+ n - 7", "+ n *", 4, r"after '\*'"),
        ("+ n - 7", "+ 2 (n - 7)", 4, "without brackets"),
        ("+ n - 7", "+ [ n * n ] / 2", 4, "without brackets"),
        ("+ n - 7", "+ n/2", 4, "division"),
        ("+ n - 7", "+ n − 7", 4, "MINUS SIGN"),
        ("y^2", "y²", 3, "SUPERSCRIPT TWO"),
        ("y^2", "y^0.5", 3, "exponent"),
        ("y^2", "y^-1", 3, "exponent"),
        ("2.5", "2,5", 3, "decimals with a point"),
        ("2.5", "nan", 3, "finite number"),
        ("2.5", "inf", 3, "finite number"),
        ("2.5", "1e999", 3, "too large"),
        ("2.5", "1e-999", 3, "too small"),
        ("2.5", "9007199254740993", 3, "hold exactly"),
        ("2.5", "9007199254740993.0", 3, "hold exactly"),
        (">= 1", ">= 2 z", 6, "to the left"),
        (">= 1", ">= z", 6, "a number on the right-hand side"),
        (">= 1", "<> 1", 6, "found '<>'"),
        (">= 1", ">= inf", 6, "infinite limit"),
        ("y + z = 1", "y + z", 9, "= before 'Bounds'"),
        ("y + z = 1", "1 <= y + z", 9, "variables go on the left"),
        ("-2 <= n <= 5", "n <= -1", 11, "State its lower bound"),
        ("-2 <= n <= 5", "-2 <= n >= 5", 11, "same way"),
        ("f free", "f", 12, "free"),
        (" x#1 y z\n", " x#1,y,z\n", 14, "separate names by spaces"),
        (" x#1 y z\n", " x#1 Y z\n", 14, "case-sensitive"),
        (" x#1 y z\nGenerals", " x#1 y z Generals", 14, "must start a line"),
        ("+ n - 7\n", "+ n Binaries\n", 4, "'Binaries' is a section's name"),
        ("- 7\nSubject to", "- 7 subject to", 4, "'subject to' is a section's name"),
        (">= 1", ">= 1e20", 6, "infinite limit"),
    ],
)
def test_a_fault_is_reported_with_its_line_and_cause(old, new, line, cause):
    with pytest.raises(MlpolyError, match=rf"a\.pip, line {line}: .*{cause}"):
        parse(changed(PIP, old, new))
