"""The convex bound of a user's model, which need not have a lifted form."""

from __future__ import annotations

from typing import Any

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.modeling.solve.compiler import NotLinearError, compile_model
from pyomo_mlpoly.modeling.solve.quadratic import read_quadratic
from pyomo_mlpoly.solving.bounds import Bound


def convex_bound_of(model: Any, max_terms: int, seconds: float) -> tuple[int, Bound]:
    """The objective's sign, and the bound of the minimisation."""
    from pyomo_mlpoly.modeling.solve.routes import compile_unlifted
    from pyomo_mlpoly.solving.convex import convex_bound

    try:
        compiled = compile_model(model, max_terms=max_terms)
    except NotLinearError:
        compiled = compile_unlifted(model, max_terms, Control())
    program, problem = read_quadratic(model, compiled, Control()), None if compiled.left else compiled.problem
    return compiled.sign, convex_bound(program, problem, Control(limit=seconds).within(seconds))
