"""One model through one entrance, and what is wrong with the answer."""

import math
import warnings
from dataclasses import dataclass, replace
from fractions import Fraction

from pyomo.common.errors import ApplicationError

from pyomo_mlpoly import MlpolyError, MlpolyWarning
from tests.campaign.entrances import namespace
from tests.campaign.oracle import optimum
from tests.campaign.statement import polynomial, size_as_written, terms_at
from tests.campaign.sweep import best_point

INF = math.inf
_UNFINISHED = ("maxTimeLimit", "feasible", "noSolution")
# A stock solver answers for the user's own numbers only if they lie between these.
_TAME = (1e-3, 1e4)


@dataclass(frozen=True)
class Verdict:
    """``outcome`` is right, handed over, refused, gave up (on the numbers), excused or wrong."""

    outcome: str
    detail: str = ""
    method: str = ""
    nodes: int = 0


class Trial:
    """A statement with its exact optimum, and the errors that the manual allows."""

    def __init__(self, statement, middle=False):
        self.statement = statement
        self.optimum, self._best = best_point(statement) if middle else (optimum(statement), None)
        self._code = compile(statement.source(), "<model>", "exec")
        self._objective = polynomial(statement.objective)
        self._rows = list(statement.inequalities())
        self._continuous = {v.name for v in statement.variables if not v.integer}
        weights = [abs(w) for terms in (self._objective, *self._rows) for term, w in terms.items() if term]
        limits = [abs(row.get((), 0)) for row in self._rows]
        self._tame = all(_TAME[0] <= w <= _TAME[1] for w in weights)
        ends = [abs(end) for v in statement.variables for end in (v.lower, v.upper) if end]
        self._magnitude = float(max([1, *ends, *limits]))
        # An integer is written in digits, whose terms are as large as its own can be.
        reach = {v.name: min(max(abs(v.lower or 1), abs(v.upper or 1)), 100) for v in statement.variables}
        self._size = float(sum(map(abs, terms_at(self._objective, reach))))
        self._is_kept = self._best is not None and "**" in statement.objective
        if self._is_kept:  # multiplying out a square must not cost digits
            self._size = size_as_written(statement.objective, self._best)
        self._costs = [float(abs(weight)) for term, weight in self._objective.items() if term] or [1.0]

    def script(self, entrance):
        lines = (
            "import pyomo.environ as pyo",
            "import pyomo_mlpoly",
            self.statement.source(),
            entrance.transform,
            self._debugging(entrance),
        )
        shown = "print(results)" if entrance.solver else "print(bound)"
        return "\n".join([*filter(None, lines), entrance.solve, f"{shown}  # {self._expected()}"])

    def _debugging(self, entrance):
        """The lines that hand the optimum to the solver as its debug solution."""
        if not entrance.debug or self._best is None:
            return ""
        values = "; ".join(f"{name}.set_value({float(x)!r}, True)" for name, x in self._best.items())
        return f"{values}\nmodel._mlpoly_debug_solution = True"

    def _expected(self):
        named = {INF: "infeasible", -INF: "unbounded"}
        return named.get(self.optimum) or f"the optimum is {float(self.statement.sense * self.optimum)!r}"

    def run(self, entrance):
        if entrance.stock and (not self._tame or self.optimum == -INF):
            return Verdict("skipped")
        names, warned = namespace(), False
        exec(self._code, names)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                exec(entrance.transform, names)
                warned = any(issubclass(warning.category, MlpolyWarning) for warning in caught)
                exec(self._debugging(entrance), names)
                exec(entrance.solve, names)
            if any("loses digits" in str(warning.message) for warning in caught):
                fault = self._fault(replace(entrance, proves=False), names)
                return Verdict("wrong", fault) if fault else Verdict("gave up", "it loses digits")
            fault = self._fault(entrance, names)
        except MlpolyError as error:
            return Verdict("gave up" if "reliably" in str(error) else "refused", str(error))
        except ApplicationError:
            return Verdict("skipped")  # a stock solver has crashed
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
        if fault:
            return Verdict("excused" if entrance.stock and warned else "wrong", fault)
        backend = entrance.solver.partition("mlpoly.")[2]
        moved = backend and backend not in str(names["results"].solver.algorithm)
        outcome, solver = "handed over" if moved else "right", getattr(names.get("results"), "solver", None)
        if entrance.stock or solver is None or solver.termination_condition.name in _UNFINISHED:
            return Verdict(outcome)
        nodes = solver.statistics.branch_and_bound.number_of_created_subproblems
        return Verdict(outcome, method=solver.algorithm, nodes=nodes)

    def _tolerance(self, loose):
        """Only rounding in integers alone. Otherwise nine digits, or six for a solver that is not checked."""
        value, costs = float(abs(self.optimum)) if abs(self.optimum) < INF else 0, self._costs
        rounding = 4e-15 * (value + self._size)
        if loose:
            return rounding + 1e-6 * value + 1e-5 * max(costs)
        if not self._continuous:
            return rounding
        return rounding + 2e-9 * value + 2e-6 * min(1, max(costs)) + 1e-13 * self._magnitude * max(costs)

    def _fault(self, entrance, names):
        sense = self.statement.sense
        if not entrance.solver:
            bound, slack = sense * names["bound"], self._tolerance(False) + 1e-9 * max(self._costs)
            return (
                "" if bound <= self.optimum + slack else f"the bound {sense * bound!r} cuts off the optimum"
            )
        results, loose = names["results"], entrance.stock or "scip" in entrance.solver
        loose = loose or "scip" in str(results.solver.algorithm)  # what is not linearized goes to SCIP
        condition, tolerance = results.solver.termination_condition.name, self._tolerance(loose)
        expected = {INF: "infeasible", -INF: "unbounded"}.get(self.optimum, "optimal")
        if entrance.stock and expected != "optimal":
            return f"it ended as {condition}" if condition == "optimal" else ""  # any other word will do
        if condition != expected and (entrance.proves or condition not in _UNFINISHED):
            return f"it ended as {condition}"
        bound, claimed = (sense * end for end in self._ends(results)[::sense])
        if not entrance.stock and not bound <= self.optimum + tolerance:
            return f"the bound {sense * bound!r} cuts off the optimum"
        if not len(results.solution):
            return "there is no solution" if condition == "optimal" else ""
        names["model"].solutions.load_from(results)
        point = self._point(names)
        if broken := self._broken(point, loose):
            return broken
        value = sense * sum(terms_at(self._objective, point))
        rounding = 4e-15 * float(sum(map(abs, terms_at(self._objective, point))))
        if self._is_kept:
            rounding = 4e-15 * size_as_written(self.statement.objective, point)
        tolerance += rounding
        if not entrance.stock and not abs(claimed - value) <= tolerance:
            return f"it reports {sense * claimed!r} for a point that is worth {float(sense * value)!r}"
        if value < self.optimum - tolerance or (condition == "optimal" and value > self.optimum + tolerance):
            return f"it ended as {condition}, with {float(sense * value)!r}"
        return ""

    @staticmethod
    def _ends(results):
        problem = results.problem
        return (-INF if problem.lower_bound is None else float(problem.lower_bound)), (
            INF if problem.upper_bound is None else float(problem.upper_bound)
        )

    def _point(self, names):
        """The values. A variable that the solver never saw may have none, and then any will do."""
        point = {}
        for v in self.statement.variables:
            value = names[v.name].value
            spare = next((end for end in (v.lower, v.upper) if end is not None), 0)
            point[v.name] = Fraction(v.fixed if v.fixed is not None else spare if value is None else value)
        return point

    def _broken(self, point, loose):
        slack, share = (1e-5, 1e-6) if loose else (0, 0)
        for v in self.statement.variables:
            x = point[v.name]
            room = slack + (share + 1e-15) * abs(x)
            if (v.lower is not None and x < v.lower - room) or (v.upper is not None and x > v.upper + room):
                return f"{v.name} = {float(x)!r} is out of bounds"
            if v.integer and abs(x - round(x)) > slack:
                return f"{v.name} = {float(x)!r} is not whole"
        for row in self._rows:
            terms = list(terms_at(row, point))
            weights = [abs(weight) for term, weight in row.items() if term] or [0]
            mixed = any(self._continuous.intersection(term) for term in row)
            room = 2e-6 * min(1, max(weights) if mixed else min(weights)) + slack * max(weights)
            if sum(terms) > room + (share + (4e-12 if mixed else 4e-15)) * float(sum(map(abs, terms))):
                return f"a row is violated by {float(sum(terms)):.3g}"
        return ""
