"""The ways to an answer, each as the lines that a user would write."""

import warnings
from dataclasses import dataclass
from functools import cache

import pyomo.environ as pyo

import pyomo_mlpoly

PATIENCE = 60  # seconds, after which a solve of so small a model counts as hanging
METHODS = (
    "auto",
    "elimination",
    "search",
    "branch_and_cut",
    "semidefinite",
    "lagrangian",
    "odd_cycles",
    "convex",
    "local_search",
    "rlt",
)
# The methods that only the automatic choice uses. Their names are private.
PRIVATE_METHODS = (
    "_backtracking",
    "_message_passing",
    "_dolls",
    "_other_tree",
    "_pair_tables",
    "_lifted_bound",
    "_dense",
    "_integer_search",
    "_dinkelbach",
)
# A forced method may be hopeless on a middle-sized model. It is stopped, and its bound and point are judged.
MIDDLE_LIMIT = 0.25
_TRANSFORMATIONS = ("standard", "rmc", "extended_flower", "complete_edge", "auto")
_BACKENDS = ("highs", "glpk", "cbc", "scip")
_RELAXATIONS = (*_TRANSFORMATIONS[:-1], "flower", "running_intersection", "semidefinite", "rlt", "convex")
_STOCK = {
    "appsi_highs": "options={'mip_rel_gap': 0, 'mip_abs_gap': 0}",
    "glpk": "options={}",
    "cbc": "options={'preprocess': 'off'}",  # its preprocessing loses optima of plain linear models
}
_PROBE = """model = pyo.ConcreteModel()
model.x = pyo.Var(range(2), domain=pyo.Binary)
model.objective = pyo.Objective(expr=model.x[0] * model.x[1] - model.x[0])
model.row = pyo.Constraint(expr=model.x[0] + model.x[1] >= 1)"""


@dataclass(frozen=True)
class Entrance:
    """``solve`` sets ``results``, or ``bound``. Unless it ``proves``, it may end without a proof.

    With ``debug``, the solver gets the optimum as its debug solution.
    """

    name: str
    solve: str
    transform: str = ""
    solver: str = ""
    proves: bool = True
    debug: bool = False

    @property
    def stock(self):
        return self.solver in _STOCK


def _solving(name, solver, arguments=f"timelimit={PATIENCE}", **more):
    line = f"results = pyo.SolverFactory({solver!r}).solve(model, load_solutions=False, {arguments})"
    return Entrance(name, line, solver=solver, **more)


def _all():
    for method in METHODS + PRIVATE_METHODS:
        proves = method not in ("local_search", "_message_passing", "_dense")
        arguments = f"timelimit={PATIENCE if proves else 0.05}, options={{'method': {method!r}}}"
        yield _solving(f"method={method}", "mlpoly", arguments, proves=proves)
    for backend in _BACKENDS:
        yield _solving(f"mlpoly.{backend}", f"mlpoly.{backend}")
    for solver, limit in (("mlpoly", 0), ("mlpoly", 0.004), ("mlpoly.highs", 0.01), ("mlpoly.glpk", 0.007)):
        yield _solving(f"{solver} for {limit} s", solver, f"timelimit={limit}", proves=False)
    for place, (name, option) in enumerate(
        (n, o) for o in ("", ", use_constraints=True") for n in _TRANSFORMATIONS
    ):
        line = f"pyo.TransformationFactory('mlpoly.{name}').apply_to(model{option})"
        stock, ours = (
            list(_STOCK)[place % 3],
            ("mlpoly", "mlpoly.glpk", "mlpoly.highs", "mlpoly.cbc")[place % 4],
        )
        yield _solving(f"{name}{option} > {stock}", stock, _STOCK[stock], transform=line)
        yield _solving(f"{name}{option} > {ours}", ours, transform=line)
    for name in _RELAXATIONS:
        yield Entrance(f"bound {name}", f"bound = pyomo_mlpoly.bound(model, {name!r})")


def _middle():
    for debug in (False, True):
        suffix, more = " with a debug solution" * debug, {"proves": False, "debug": debug}
        for method in METHODS + PRIVATE_METHODS:
            limit = {"auto": 10 * MIDDLE_LIMIT, "local_search": 0.05}.get(method, MIDDLE_LIMIT)
            arguments = f"timelimit={limit}, options={{'method': {method!r}}}"
            yield _solving(f"method={method}{suffix}", "mlpoly", arguments, **more)
    for name, option in (("rel_gap", 1e-12), ("threads", 2)):
        arguments = f"timelimit={10 * MIDDLE_LIMIT}, options={{{name!r}: {option}}}"
        yield _solving(f"method=auto with {name}", "mlpoly", arguments, proves=False)
    for backend in ("highs", "glpk"):
        yield _solving(f"mlpoly.{backend}", f"mlpoly.{backend}", f"timelimit={MIDDLE_LIMIT}", proves=False)


def namespace():
    return {"pyo": pyo, "pyomo_mlpoly": pyomo_mlpoly}


def _exists(entrance):
    """Whether this version of the package has the entrance, and its solver is installed."""
    if entrance.solver and not (
        entrance.solver in pyo.SolverFactory
        and pyo.SolverFactory(entrance.solver).available(exception_flag=False)
    ):
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            exec(f"{_PROBE}\n{entrance.transform}\n{entrance.solve}", namespace())
    except pyomo_mlpoly.MlpolyError as error:
        return not isinstance(error, ValueError)
    return True


@cache
def entrances(words=(), middle=False):
    """Those that exist; of them, only those with one of the words in their name, if any are given."""
    ways = _middle() if middle else _all()
    return [e for e in ways if (not words or any(word in e.name for word in words)) and _exists(e)]
