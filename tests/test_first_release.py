"""Every name, option and flag of the first release still works."""

import json
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest

import pyomo_mlpoly
from pyomo_mlpoly.bench.generators import (
    image_restoration,
    low_autocorrelation,
    noisy_image,
    random_polynomial,
)
from pyomo_mlpoly.cli.main import main
from tests.modeling.support import solver_named
from tests.support import ROOT

TRANSFORMATIONS = {
    "standard": [{"max_terms": 100}],
    "rmc": [
        {"sequence": name, "max_size": 9, "time_limit": 5, "cache": False}
        for name in ("sequential", "greedy", "min_size", "best_bound")
    ],
    "extended_flower": [{"cuts": cuts, "time_limit": 5} for cuts in ("root", "lazy", "all")],
    "complete_edge": [{"max_degree": 3}],
    "auto": [{"time_limit": 5}],
}
FILE = str(ROOT / "examples" / "projects.pip")


def paper_example():
    """Its optimum is 1, and its standard bound 4/3."""
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var([1, 2, 3, 4], domain=pyo.Binary)
    m.o = pyo.Objective(
        expr=-x[1] * x[2] * x[3] + x[2] * x[3] * x[4] + x[1] * x[3] * x[4], sense=pyo.maximize
    )
    return m


@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_the_transformations(name):
    transformation = pyo.TransformationFactory(f"mlpoly.{name}")
    for options in TRANSFORMATIONS[name]:
        m = paper_example()
        token = transformation.apply_to(m, targets=[m.o], **options)
        assert len(pyomo_mlpoly.products(m)) >= 3
        assert pyomo_mlpoly.report(m, time_limit=5).bound_before == pytest.approx(4 / 3)
        transformation.apply_to(m, reverse=token)
        assert m.o.expr.polynomial_degree() == 3


@pytest.mark.parametrize("name", ["mlpoly", "mlpoly.highs", "mlpoly.glpk", "mlpoly.cbc"])
def test_the_solvers(name):
    common = {"rel_gap": 0, "threads": 2, "time_limit": 60, "max_terms": 100}
    ignored = dict.fromkeys(("warmstart", "keepfiles", "symbolic_solver_labels", "report_timing"), False)
    with ThreadPoolExecutor(1) as pool:
        methods = ("auto", "elimination", "search", "branch_and_cut")
        own = [{"method": method, "memory_limit": 1 << 25, "executor": pool} for method in methods]
        for options in own if name == "mlpoly" else [{"cuts": True}, {"cuts": False}]:
            results = solver_named(name).solve(
                paper_example(),
                timelimit=60,
                tee=False,
                load_solutions=True,
                options=common | options,
                **ignored,
            )
            assert (results.problem.lower_bound, results.problem.upper_bound) == (1, 1)
            assert results.solver.algorithm
            assert results.solver.wallclock_time > 0
            assert results.solver.statistics.cuts >= results.solver.statistics.cuts_below_root


def test_the_functions_and_generators():
    m = paper_example()
    names = ["standard", "rmc", "flower", "extended_flower", "running_intersection", "complete_edge"]
    table = pyomo_mlpoly.compare(m, time_limit=5, max_terms=100)
    assert [entry.relaxation for entry in table] == names
    assert [pyomo_mlpoly.bound(m, name) for name in names] == pytest.approx([entry.bound for entry in table])
    assert pyomo_mlpoly.hypergraph(m).rank == 3
    assert issubclass(pyomo_mlpoly.MlpolyWarning, UserWarning)
    with pytest.raises(pyomo_mlpoly.MlpolyError):
        pyomo_mlpoly.read("absent.pip")
    models = image_restoration(2, 3, 0.1, 1), low_autocorrelation(6, 3), random_polynomial(6, 4, 3, seed=1)
    assert [len(model.x) for model in models] == [6, 6, 6]
    assert noisy_image(2, 3, 0.1, 1).shape == (2, 3)


def test_the_flags(tmp_path, capsys):
    flags = "--solver highs --time-limit 60 --rel-gap 0 --threads 1 --tee --json"
    assert main(["solve", FILE, *flags.split()]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer.keys() >= {"status", "objective", "bound", "method", "seconds", "values"}
    assert answer["objective"] == 26
    assert (
        main(["convert", FILE, str(tmp_path / "a.lp"), "--transformation", "auto", "--time-limit", "5"]) == 0
    )
    assert main(["compare", FILE, "--time-limit", "5"]) == 0
    with pytest.raises(SystemExit):
        main(["bench", "--help"])
    flags = "--list --match --solvers --time-limit --csv --rerun --plot --jobs --experiment --size"
    assert set(flags.split()) <= set(capsys.readouterr().out.split())
