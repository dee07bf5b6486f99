"""QPLIB, weighted MaxSAT and QOBLIB's QUBO files, written here from their definitions."""

import itertools
import math
import random
import re

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, MlpolyWarning, read
from tests.formats.samples import changed
from tests.modeling.support import enumerated, optimum

QPLIB = """! min 3 x1^2 - 2 x1 n + x1 + n - 4 x3 + 7, with x1 + n x3 <= 2 and n - x3 = 1
sample
QGQ
minimize
3 # number of variables
2 # number of constraints
2 # number of quadratic terms in objective
1 1 6.0
2 1 -4.0
1.0 # default value for linear coefficients in objective
1
3 -4.0 1 line with a remark
7.0 # objective constant
1 # number of quadratic terms in all constraints
1 3 2 2.0
3 # number of linear terms in all constraints
1 1 1.0
2 2 1.0
2 3 -1.0
1.79769313486232E+308 # value for infinity
-1.79769313486232E+308 # default left-hand-side value
1
2 1.0
2.0 # default right-hand-side value
1
2 1.0
0.0 # default variable lower bound value
1
1 -1.0
1.0 # default variable upper bound value
1
2 1.79769313486232E+308
1 # default variable type
1
3 2
0.0 # default variable primal value in starting point
0
0.0 # default constraint dual value in starting point
0
0.0 # default variable bound dual value in starting point
0
1 # number of non-default variable names
2 n
1 # number of non-default constraint names
2 link
"""
OLD_WCNF = "c a comment\np wcnf 3 4 12\n12 1 2 0\n5 -1 0\n4 -2 3 0\n2 -3 0\n"
NEW_WCNF = "c a comment\nh 1 2 0\n5 -1 0\n4 -2 3 0\n2 -3 0\n"
QS = "# ObjectiveOffset 7\n# Vars Non-zeros\n3 4\n1 1 -2\n1 2 1.5\n2 2 -4\n2 3 -1\n"
SUFFIXES = {QPLIB: "qplib", OLD_WCNF: "wcnf", NEW_WCNF: "wcnf", QS: "qs"}


@pytest.fixture
def model_of(tmp_path):
    def make(text, suffix):
        (path := tmp_path / f"a.{suffix}").write_text(text, encoding="utf-8")
        return read(path)

    return make


def unnamed(value):
    return SUFFIXES.get(value)


@pytest.mark.parametrize(("text", "value"), [(QPLIB, 5), (OLD_WCNF, 2), (NEW_WCNF, 2), (QS, 1)], ids=unnamed)
def test_a_sample_has_the_optimum_that_its_few_points_show(model_of, text, value):
    assert optimum(model_of(text, SUFFIXES[text]), "mlpoly") == value


def test_qplib_gives_names_bounds_and_halved_products(model_of):
    m = model_of(QPLIB, "qplib")
    assert [m.x1.bounds, m.n.bounds, m.x3.bounds] == [(-1, 1), (0, None), (0, 1)]
    assert [m.x1.domain, m.x3.domain] == [pyo.Integers, pyo.Binary]
    m.x1.value, m.n.value, m.x3.value = -1, 5, 1
    assert pyo.value(m.obj) == 3 + 10 - 1 + 5 - 4 + 7
    assert [(row.lb, row(), row.ub) for row in (m.c1, m.link)] == [(None, 4, 2), (1, 4, 1)]


def test_a_qplib_file_from_elsewhere_is_told_how_its_products_were_read(model_of):
    with pytest.warns(MlpolyWarning, match="line 9: .*GALAHAD"):
        model_of(changed(QPLIB, "# number of variables", "variables"), "qplib")


def random_qplib(rng):
    """The text of a random problem of any type without continuous variables, and its optimum."""
    kind = rng.choice("LQ") + rng.choice("BIG") + rng.choice("NBLQ")
    n, m, best = 4, 0 if kind[2] in "NB" else 2, rng.choice((min, max))
    pairs = [(i, j) for i in range(n) for j in range(i + 1)]

    def drawn(keys, is_there=True):
        return {key: rng.randint(-9, 9) for key in keys if is_there and rng.random() < 0.6}

    def section(entries):
        return [len(entries), *(f"{' '.join(str(i + 1) for i in key)} {v}" for key, v in entries.items())]

    def vector(values):
        return [values[0], *section({(i,): v for i, v in enumerate(values) if v != values[0]})]

    q, b = drawn(pairs, kind[0] == "Q"), [rng.choice((-3, 2, 5)) for _ in range(n)]
    qs = drawn([(r, *pair) for r in range(m) for pair in pairs], kind[2] == "Q")
    a = drawn(itertools.product(range(m), range(n)))
    low, high = [rng.choice((-1e30, -4, 1)) for _ in range(m)], [rng.choice((1e30, 6)) for _ in range(m)]
    types = [{"B": 2, "I": 1}.get(kind[1]) or rng.choice((1, 2)) for _ in range(n)]
    lower, upper = zip(*((0, 1) if t == 2 else (rng.randint(-1, 1), 2) for t in types), strict=True)
    lines = ["random", kind, f"{best.__name__}imize", f"{n} # number of variables", *[m] * bool(m)]
    lines += [*section(q) * (kind[0] == "Q"), *vector(b), 2.5, *section(qs) * (kind[2] == "Q")]
    lines += [*section(a), 1e30, *vector(low), *vector(high)] if m else [1e30]
    lines += [*vector(lower), *vector(upper)] * (kind[1] != "B") + vector(types) * (kind[1] == "G")
    lines += [0] * (8 if m else 6)

    def row(r, x):
        products = sum(v * x[i] * x[j] for (k, i, j), v in qs.items() if k == r)
        return products / 2 + sum(v * x[i] for (k, i), v in a.items() if k == r)

    values = [
        sum(v * x[i] * x[j] for (i, j), v in q.items()) / 2 + sum(b[i] * x[i] for i in range(n)) + 2.5
        for x in itertools.product(*(range(lower[i], upper[i] + 1) for i in range(n)))
        if all(low[r] <= row(r, x) <= high[r] for r in range(m))
    ]
    return "\n".join(map(str, lines)), best(values, default=None)


def random_wcnf(rng):
    """Either dialect, with empty clauses, repeated literals, tautologies and weights of 0."""
    literals, top = [*range(-5, 0), *range(1, 6)], rng.choice(("h", 200, 2**64 - 1))
    soft = [(rng.randint(0, 9), rng.choices(literals, k=rng.choice((0, 1, 1, 2, 3, 6)))) for _ in range(12)]
    hard = [(top, rng.choices(literals, k=rng.choice((0, *[1, 2, 3] * 9)))) for _ in range(4)]
    lines = [" ".join(map(str, (weight, *clause, 0))) for weight, clause in rng.sample(soft + hard, 16)]
    costs = [
        sum(weight for weight, clause in soft if true.isdisjoint(clause))
        for true in map(set, itertools.product(*((i, -i) for i in range(1, 6))))
        if not any(true.isdisjoint(clause) for _, clause in hard)
    ]
    return "\n".join([f"p wcnf 5 16 {top}"] * (top != "h") + lines), min(costs, default=None)


def random_qs(rng):
    n, offset = 5, rng.randint(-9, 9)
    upper = {(i, j): rng.randint(-9, 9) / 2 for i in range(n) for j in range(i, n) if rng.random() < 0.7}
    lines = [f"# ObjectiveOffset {offset}", f"{n} {len(upper)}"]
    lines += [f"{i + 1} {j + 1} {value}" for (i, j), value in upper.items()]
    whole = upper | {(j, i): value for (i, j), value in upper.items()}
    points = itertools.product((0, 1), repeat=n)
    return "\n".join(lines), offset + min(sum(v * x[i] * x[j] for (i, j), v in whole.items()) for x in points)


@pytest.mark.parametrize(
    ("suffix", "draw"), [("qplib", random_qplib), ("wcnf", random_wcnf), ("qs", random_qs)]
)
def test_a_random_problem_comes_back_with_its_optimum(model_of, suffix, draw):
    for seed in range(40):
        text, value = draw(random.Random(seed))
        model = model_of(text, suffix)
        assert (optimum(model, "mlpoly") if seed % 2 else enumerated(model)) == value, text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("p wcnf 1 2\n3 1 0\n2.5 -1 0", 2.5),
        ("p cnf 2 3\n1 0\n-1 0\n-1 2 0", 1),
        ("p wcnf 1 2 5\n6 1 0\n5 -1 0", None),
        (f"p wcnf 1 2 {2**60 + 1}\n{2**60 + 1} 1 0\n{2**60} -1 0", 2**60),
        ("h 9000000000 0\n4 -9000000000 0", 4),
    ],
)
def test_only_a_weight_from_the_top_on_makes_a_clause_hard(model_of, text, value):
    assert enumerated(model_of(text, "wcnf")) == value


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (QPLIB, "QGQ", "QXQ", 3, "three letters"),
        (QPLIB, "QGQ", "QGL", 15, "expected one of the linear terms"),
        (QPLIB, "minimize", "best", 4, "minimize or maximize"),
        (QPLIB, "3 # number of var", "30000000000 # number of var", 5, "more than"),
        (QPLIB, "2 1 -4.0\n", "", 9, "number of a variable"),
        (QPLIB, "2 1 -4.0\n", "2 1 -4.0\n3 1 1\n", 10, "the counts above"),
        (QPLIB, "2 1 -4.0", "1 1 -4.0", 9, "comes twice"),
        (QPLIB, "2 1 -4.0", "4 1 -4.0", 9, "from 1 to 3"),
        (QPLIB, "2 1 -4.0", "2 1 -4,5", 9, "decimals with a point"),
        (QPLIB, "2 1 -4.0", "2 1 -4 000", 9, "the counts above"),
        (QPLIB, "7.0", "nan", 13, "finite number"),
        (QPLIB, "\n1.79769313486232E+308 #", "\n0 #", 20, "positive value for infinity"),
        (QPLIB, "-1.79", "1.79", 23, "infinite lower limit of constraint 1"),
        (QPLIB, "\n3 2\n", "\n3 3\n", 35, "the type 0"),
        (QPLIB, "2 n\n", "2 x1\n", 43, "two variables called 'x1'"),
        (QPLIB, "2 link\n", "2 link\n0\n", 46, "the end of the file"),
        (OLD_WCNF, "wcnf", "wcsp", 2, "'p wcnf'"),
        (OLD_WCNF, "3 4 12", "3 5 12", 6, "truncated"),
        (OLD_WCNF, "3 4 12", "3 3 12", 6, "only 3 clauses"),
        (OLD_WCNF, "-2 3", "-2 4", 5, "announces 3 variables"),
        (NEW_WCNF, "5 -1 0", "5 -1", 3, "a 0 that ends the clause"),
        (NEW_WCNF, "5 -1 0\n", "5 -1 0 ", 3, "goes on after the 0"),
        (NEW_WCNF, "5 -1", "-5 -1", 3, "not negative"),
        (NEW_WCNF, "5 -1", "5 x1", 3, "a literal"),
        (NEW_WCNF, "5 -1", f"{2**53} -1 0\n1 1", 6, r"more than 2\^53"),
        (NEW_WCNF, "5 -1 0", "p wcnf 3 4", 3, "'h' or a weight"),
        (QS, "3 4", "3 5", 7, "truncated"),
        (QS, "3 4", "3 3", 7, "the 3 entries that line 3 announces"),
        (QS, "3 4\n", "", 3, "numbers of variables and of entries"),
        (QS, "1 1 -2", "0 0 -2", 4, "from 1 to 3"),
        (QS, "1 1 -2", "2 1 1.5", 5, "comes twice"),
        (QS, "1.5", "1,5", 5, "decimals with a point"),
        (QS, "Offset 7", "Offset seven", 1, "finite number"),
        (QS, "# Vars Non-zeros", "# ObjectiveOffset 1", 2, "second ObjectiveOffset"),
    ],
    ids=unnamed,
)
def test_a_fault_is_reported_with_its_line_and_cause(model_of, text, old, new, line, cause):
    with pytest.raises(MlpolyError, match=rf", line {line}: .*{cause}"):
        model_of(changed(text, old, new), SUFFIXES[text])


@pytest.mark.parametrize("text", [QPLIB, OLD_WCNF, QS], ids=unnamed)
def test_a_file_that_lacks_its_last_lines_is_refused(model_of, text):
    lines = text.splitlines()
    for length in range(len(lines)):
        with pytest.raises(MlpolyError, match=r"line \d+"):
            model_of("\n".join(lines[:length]), SUFFIXES[text])


@pytest.mark.filterwarnings("ignore:.*GALAHAD")
@pytest.mark.parametrize("text", SUFFIXES, ids=unnamed)
def test_any_input_gives_a_model_or_a_message_with_the_line(model_of, text):
    rng, messages = random.Random(0), []
    pieces = [
        "",
        "\n",
        "-",
        "#",
        "0",
        "2",
        "h",
        "p",
        "1e999",
        "1e" + "9" * 30,
        "9" * 5000,
        "²",
        "\0",
        math.inf,
    ]
    for _ in range(200):
        parts = re.split(r"(\s)", text)
        parts[rng.randrange(len(parts))] = str(rng.choice(pieces))
        try:
            assert model_of("".join(parts), SUFFIXES[text]).nobjectives() == 1
        except MlpolyError as error:
            messages.append(str(error))
    assert 20 < len(messages) < 200
    assert all(re.search(r", line \d+: ", message) and message.isprintable() for message in messages)
