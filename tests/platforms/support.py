"""Scripts in processes of their own."""

import os
import subprocess
import sys

from tests.support import ROOT

# Passing over the package's own __init__ saves a script the import of Pyomo.
WITHOUT_PYOMO = """
import os, sys, types
sys.modules["pyomo_mlpoly"] = types.ModuleType("pyomo_mlpoly")
sys.modules["pyomo_mlpoly"].__path__ = [os.path.abspath("pyomo_mlpoly")]
"""


def started(script, cwd=ROOT, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=cwd,
        env={**os.environ, **{name: str(value) for name, value in environment.items()}},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(script, **settings):
    process = started(script, **settings)
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return output
