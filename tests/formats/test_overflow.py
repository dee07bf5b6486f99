"""Numbers that no float holds, alone or together."""

import pytest

from pyomo_mlpoly import MlpolyError, read

# The two coefficients stand in line 3, or for MPS in a row that line 3 declares.
ROWS = {
    "objective.pip": "\n\nmin {} x + {} x y\nbin\n x y\nend",
    "row.pip": "min x\nst\n {} x + {} x y <= 1\nbin\n x y\nend",
    "objective.lp": "\n\nmin {} x + {} x\nend",
    "row.lp": "min x\nst\n {} x + [ {} x * y ] <= 1\nend",
    "objective.opb": "\n\nmin: {} x +{} ~y;",
    "row.opb": "min: x;\n\n{} x +{} x y >= 1;",
    "objective.mps": "NAME\nROWS\n N c\nCOLUMNS\n x c {}\n y c {}\nENDATA",
    "row.mps": "NAME\nROWS\n L r\nCOLUMNS\n x r {}\nQCMATRIX r\n x x {}\nENDATA",
}


def read_text(folder, name, text):
    (folder / name).write_text(text)
    return read(folder / name)


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize(
    "number", ["1e400", "9" * 400, "nan", "inf", "1.#INF", "-1.#IND00", "-nan(ind)", "#N/A"]
)
def test_a_coefficient_that_is_no_finite_number_is_refused(tmp_path, name, number):
    line = 5 if name.endswith("mps") else 3
    with pytest.raises(MlpolyError, match=f"line {line}: .*(too large|finite number)"):
        read_text(tmp_path, name, ROWS[name].format(number, 1))


@pytest.mark.parametrize("name", ROWS)
def test_coefficients_whose_sum_overflows_are_refused(tmp_path, name):
    with pytest.raises(MlpolyError, match=r"line 3: .*add up .* too large for a float"):
        read_text(tmp_path, name, ROWS[name].format("1e308", "1e308"))
    assert read_text(tmp_path, name, ROWS[name].format("1e307", "1e307")).nobjectives() == 1


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.pip", "\nmax 1e300 x y\nbounds\n x <= 1e5\n -1e5 <= y <= 0\nend", "at the bounds"),
        ("a.pip", "\nmax x^400\nbounds\n x <= 10\nend", "at the bounds"),
        ("a.mps", "ROWS\n N c\nCOLUMNS\n x c 1e300\nBOUNDS\n UP B x 1e10\nENDATA", "at the bounds"),
        ("a.opb", "\n* Obj. scale : 1e300\nmin: 1e10 x;", "too large"),
        ("a.opb", "\n* Obj. scale : 1e-300\nmin: 1e-100 x;", "too small"),
        ("a.opb", f"\n+{2**60} x +1 y = {2**60};", r"more than 2\^53"),
        ("a.opb", f"\nmin: +{2**53} x +1 y;", r"more than 2\^53"),
    ],
)
def test_a_product_or_an_exact_sum_that_no_float_holds_is_refused(tmp_path, name, text, cause):
    with pytest.raises(MlpolyError, match=f"line 2: .*{cause}"):
        read_text(tmp_path, name, text)


@pytest.mark.parametrize(("first", "second"), [(2**53 - 1, 1), (2**70, 3 * 2**60)])
def test_large_integers_with_exact_sums_are_read(tmp_path, first, second):
    model = read_text(tmp_path, "a.opb", f"min: +{first} x +{second} y;")
    model.x.value = model.y.value = 1
    assert model.obj() == first + second


def test_a_constraint_may_overflow_at_points_that_it_rules_out(tmp_path):
    model = read_text(tmp_path, "a.pip", "max x\nst\n x^400 <= 5\nbounds\n x <= 10\nend")
    assert (model.c1.ub, model.x.ub) == (5, 10)
