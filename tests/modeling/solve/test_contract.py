"""Pyomo's own tests of the solvers in ``pyomo.contrib.solver``, run on ours."""

import inspect
import unittest
import warnings

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from tests.modeling.support import solver_named

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)  # Pyomo marks its tests by solver
    from pyomo.contrib.solver.tests.solvers import test_solvers as theirs

pytestmark = pytest.mark.skipif(
    not hasattr(theirs, "dual_solvers"), reason="This Pyomo's tests ask every solver for duals."
)

FOR_NL_FILES = ("test_presolve_with_zero_coef", "test_external_function")


def pyomos_tests():
    """Each test once, with its class. Pyomo keeps only the copies that it made for its own solvers."""
    for case in vars(theirs).values():
        if isinstance(case, type) and issubclass(case, unittest.TestCase):
            copies = (copy for name, copy in vars(case).items() if name.startswith("test") and copy)
            for test in dict.fromkeys(inspect.getclosurevars(copy).nonlocals["func"] for copy in copies):
                if test.__name__ not in FOR_NL_FILES:
                    yield pytest.param(case, test, id=f"{case.__name__}.{test.__name__}")


@pytest.mark.parametrize("name", ["mlpoly", "mlpoly.scip"])
@pytest.mark.parametrize(("case", "test"), list(pyomos_tests()))
def test_pyomos_own_test_passes(case, test, name, monkeypatch):
    solver_named("mlpoly.scip")  # some models have terms that stay nonlinear
    monkeypatch.setitem(pyo.SolverFactory._cls, f"{name}_v2", type(solver_named(name)))
    arguments = (case(), name, SolverFactory.get_class(name), None)[: len(inspect.signature(test).parameters)]
    test(*arguments)
