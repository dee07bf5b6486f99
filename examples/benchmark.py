"""Race this package against each installed solver, on small generated models.

The options are those of ``mlpoly bench``, so a folder of PIP and OPB files can be given too:

    python examples/benchmark.py
    python examples/benchmark.py my/instances --time-limit 60
"""

import runpy
import sys

if __name__ == "__main__":  # each run has a process of its own, which imports this file again
    sys.argv[1:1] = ["bench", "--time-limit", "5"]
    runpy.run_module("pyomo_mlpoly", run_name="__main__")
