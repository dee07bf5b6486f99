"""The package as a whole: its layers, its import and its public names."""

import ast
import graphlib
import subprocess
import sys

import pytest

import pyomo_mlpoly
from tests.support import ROOT

LAYERS = [
    *(
        "errors",
        "defaults",
        "core",
        "kernels",
        "structure",
        "backends",
        "cuts",
        "relaxations",
        "presolve",
        "search",
        "methods",
        "solving",
    ),
    *("formats", "modeling", "generators", "bench", "cli", "__main__"),
]
PACKAGE = ROOT / "pyomo_mlpoly"
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    paths = [path for path in MODULES if path.relative_to(PACKAGE).parts[0].removesuffix(".py") == layer]
    assert paths
    height = LAYERS.index(layer)
    for path in paths:
        for name in imports_of(path):
            top, *rest = name.split(".")
            if top == "pyomo_mlpoly" and rest and rest[0] in LAYERS:
                assert LAYERS.index(rest[0]) <= height, f"{path.name} imports {name}"
            elif top in ("pyomo", "pyomo_mlpoly"):
                assert height >= LAYERS.index("modeling"), f"{path.name} imports {name}"


def test_no_method_imports_another():
    for path in (path for path in MODULES if path.relative_to(PACKAGE).parts[0] == "methods"):
        own = f"pyomo_mlpoly.methods.{path.relative_to(PACKAGE).parts[1].removesuffix('.py')}."
        foreign = [
            n for n in imports_of(path) if n.startswith("pyomo_mlpoly.methods") and not n.startswith(own)
        ]
        assert not foreign, f"{path.name} imports {foreign}"


def test_no_modules_of_the_core_import_each_other_in_a_circle():
    needs = {
        path.stem: {name.split(".")[2] for name in imports_of(path) if name.startswith("pyomo_mlpoly.core.")}
        for path in (PACKAGE / "core").glob("*.py")
    }
    assert set(graphlib.TopologicalSorter(needs).static_order()) == set(needs)


def test_every_module_is_in_a_layer():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in MODULES} == set(LAYERS)


def test_the_import_registers_every_name_and_loads_no_library():
    script = """
import sys, pyomo.environ as pyo
before = set(sys.modules)
import pyomo_mlpoly
loaded = {name.split(".")[0] for name in set(sys.modules) - before}
print(*sorted(loaded - sys.stdlib_module_names - {"pyomo"}))
print(*sorted(name for name in (*pyo.TransformationFactory, *pyo.SolverFactory) if name.startswith("mlpoly")))
"""
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=ROOT
    )
    loaded, registered = output.stdout.splitlines()
    assert loaded == "pyomo_mlpoly"
    names = ["auto", "cbc", "complete_edge", "extended_flower", "glpk", "highs", "rmc", "scip", "standard"]
    assert registered.split() == ["mlpoly", *(f"mlpoly.{name}" for name in names)]


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in pyomo_mlpoly.__all__:
        assert getattr(pyomo_mlpoly, name).__doc__
        assert f".{name}\n" in reference
