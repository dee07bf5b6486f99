"""The keywords of MindtPy and GDPopt, other solvers' special values, and CBC's short forms."""

import math
import re
import subprocess
from shutil import which

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, MlpolyWarning
from pyomo_mlpoly.modeling.solve.settings import AUTOMATIC, BRANCH_AND_CUT, settings
from tests.modeling.support import binaries, every_own_solver, maximise, solver_named
from tests.support import require


def small():
    m = binaries("abc")
    m.o = maximise(4 * m.a * m.b * m.c - m.a - m.b - m.c)
    return m


@every_own_solver
def test_case_51_keywords_for_mindtpy_change_nothing(solver):
    m, keywords = small(), {"mip_solver": "glpk", "nlp_solver": "ipopt", "strategy": "OA"}
    with pytest.warns(MlpolyWarning, match="mip_solver, nlp_solver, strategy") as caught:
        results = solver_named(solver).solve(m, **keywords, options={"Threads": -1, "sec": -1})
    assert len(caught) == 1
    assert pyo.check_optimal_termination(results)
    assert pyo.value(m.o) == 1


@pytest.mark.parametrize(
    "name",
    [
        "mindtpy",
        "mindtpy.oa",
        "mindtpy.ecp",
        "mindtpy.goa",
        "mindtpy.fp",
        "gdpopt",
        "gdpopt.loa",
        "gdpopt.gloa",
        "gdpopt.lbb",
        "gdpopt.ric",
        "gdpopt.enumerate",
        "gdpopt.ldsda",
    ],
)
def test_every_keyword_of_a_decomposition_is_accepted_at_its_default(name):
    if name not in pyo.SolverFactory:
        pytest.skip(f"this Pyomo has no {name}")
    keywords = {"algorithm": "LOA", **pyo.SolverFactory(name).CONFIG}
    for arguments in (keywords, {"options": keywords}):
        with pytest.warns(MlpolyWarning, match="algorithm"):
            pyo.SolverFactory("mlpoly").solve(m := small(), **arguments)
        assert pyo.value(m.o) == 1


@pytest.mark.parametrize(
    ("key", "value", "name", "meant"),
    [
        ("absolute_bound_tolerance", 2, "abs_gap", 2),
        ("bound_tolerance", 2, "abs_gap", 2),
        ("relative_bound_tolerance", 0.5, "rel_gap", 0.5),
        ("sec", -1, "time_limit", math.inf),
        ("seconds", "-1", "time_limit", math.inf),
        ("TimeLimit", "default", "time_limit", math.inf),
        ("seed", "?", "seed", 0),
        ("randomC", -1, "seed", 0),
        ("secon", 7, "time_limit", 7),
        ("ratioG", 7, "rel_gap", 7),
        ("allowable", 7, "abs_gap", 7),
        ("randomS", 7, "seed", 7),
        ("thread", 7, "threads", 7),
    ],
)
def test_a_spelling_or_a_special_value_takes_effect(key, value, name, meant):
    assert settings("mlpoly", AUTOMATIC, [(name, 3), (key, value)])[name] == meant


def test_minus_one_thread_means_every_core():
    assert len({settings("mlpoly", AUTOMATIC, [("Threads", n)]).threads for n in (-1, 0)}) == 1


@pytest.mark.parametrize("arguments", [{"time_limit": -1}, {"sec": -2}, {"seed": -1}, {"mip_solvr": "cbc"}])
def test_what_no_solver_documents_is_still_an_error(arguments):
    with pytest.raises(MlpolyError, match=r"Bad value|no argument 'mip_solvr'"):
        pyo.SolverFactory("mlpoly").solve(small(), **arguments)


@pytest.mark.parametrize("declared", [AUTOMATIC, BRANCH_AND_CUT], ids=["automatic", "backend"])
def test_every_form_of_an_option_that_cbc_lists_passes(declared):
    require(which("cbc"), "cbc")
    listing = subprocess.run(["cbc"], input="?\n", capture_output=True, text=True, check=True).stdout
    names = re.findall(r"(\w+)\((\w+)\)", listing.partition("Actions or string")[0])
    forms = [start + rest[:length] for start, rest in names for length in range(len(rest) + 1)]
    assert len(forms) > 100
    with pytest.warns(MlpolyWarning, match="ignores these options"):
        settings("mlpoly", declared, [(form, 2) for form in forms])
