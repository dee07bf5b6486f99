import subprocess
import sys
from ctypes.util import find_library

import pytest

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.errors import OptionError
from tests.support import ROOT, require

WITHOUT_WHEELS = "import sys; sys.modules.update(swiglpk=None, cylp=None, pyscipopt=None)\n"


def output_of(script):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True).stdout


def test_an_unknown_name_lists_the_known_ones():
    assert not registry.available("gurobi")
    with pytest.raises(OptionError, match="highs, glpk, cbc"):
        registry.require("gurobi")


def test_a_missing_library_gets_the_install_command():
    output = output_of(
        WITHOUT_WHEELS
        + """
import ctypes.util
ctypes.util.find_library = lambda name: None
from pyomo_mlpoly.backends import registry
for name in registry.WITH_CALLBACKS:
    assert not registry.available(name)
    try:
        registry.require(name)
    except registry.MlpolyError as error:
        print(error)
"""
    )
    assert ("pip install swiglpk" in output) == ("pip install cylp" in output) == (sys.platform != "win32")
    assert "pip install pyscipopt" in output


def test_the_system_libraries_serve_without_the_wheels():
    require(find_library("glpk") and find_library("CbcSolver"), "the system's GLPK or CBC")
    output = output_of(
        WITHOUT_WHEELS
        + """
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from tests.mixed_problems import random_polynomial
from tests.support import enumerated_minimum
problem = random_polynomial(0, 14, 150, 4)
for name in ("glpk", "cbc"):
    result = branch_and_cut(problem, name, Control())
    print(result.objective == enumerated_minimum(problem), result.cuts > 0)
"""
    )
    assert output.split() == ["True"] * 4


def test_the_user_s_own_highs_and_ours_do_not_disturb_each_other():
    script = """
import highspy, math, pyomo.environ as pyo, pyomo_mlpoly
def own(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addBinary())
    return highs.getObjectiveValue()
m = pyo.ConcreteModel()
m.x, m.f = pyo.Var(range(4), domain=pyo.Binary), pyo.Var(bounds=(None, 0))
a, b, c, d = m.x.values()
m.o, m.c = pyo.Objective(expr=m.f), pyo.Constraint(expr=b * c * d + a * c * d - a * b * c >= 1.2)
print(own(2), pyomo_mlpoly.bound(m, "rmc", sequence="best_bound", cache=False), own(2))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (run.stdout, run.stderr) == ("1.0 inf 1.0\n", "")
