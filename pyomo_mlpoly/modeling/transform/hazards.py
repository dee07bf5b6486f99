"""What would make a stock solver give a wrong answer on a transformed model, and say nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core import LogicalConstraint, Objective
from pyomo.gdp import Disjunction

from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.core.tolerances import FEASIBILITY
from pyomo_mlpoly.methods.branch_and_cut.delicacy import TAME
from pyomo_mlpoly.modeling.components import CONTAINERS, label
from pyomo_mlpoly.modeling.expand.atoms import Atoms
from pyomo_mlpoly.modeling.expand.description import listed
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.expand.relations import known_rows

_LOGIC = (
    (Disjunction, "'gdp.bigm' or 'gdp.hull'"),
    (LogicalConstraint, "'core.logical_to_linear'"),
)
# A row that is wide only for coefficients below this is broken by little more than any row may be.
_TINY = 1e-4
# Rounding matters once it is this share of the least value above 0 that a square can take.
_TELLING_SHARE = 0.1
# A form whose values have no common step is taken to be meant to this share of its smallest coefficient.
_MEANT_SHARE = 1e-3


def untransformed_logic(model: Any) -> str:
    """A reminder of the step that must follow on a model with logic, or nothing."""
    kinds, steps = [], []
    for ctype, step in _LOGIC:
        if found := list(model.component_data_objects(ctype, active=True, descend_into=CONTAINERS)):
            names = listed((f"'{item.name}'" for item in found), len(found))
            kinds.append(f"the {ctype.__name__}{'s' * (len(found) > 1)} {names}")
            steps.append(step)
    if not kinds:
        return ""
    # The transformations of Disjunctions take the LogicalConstraints too.
    return (
        f"Logic is still to be transformed: {' and '.join(kinds)}. Apply {steps[0]} next, if you have not "
        "planned to already. Without it, a stock solver such as Pyomo's 'highs' may ignore the logic and "
        "report a wrong optimum."
    )


def wide_rows(atoms: Atoms, parts: Sequence[Expanded]) -> Iterator[str]:
    """A warning about the lifted constraints whose coefficients are too far apart, if there are any."""
    wide = []
    for part in parts:
        if any(part.lifted) and part.component.ctype is not Objective:
            sizes = [
                abs(weight) for _, body, _ in known_rows(atoms, part) for weight in body.values() if weight
            ]
            if sizes and max(sizes) > TAME * max(min(sizes), _TINY):
                wide.append(label(part.component))
    if wide:
        yield (
            f"Too wide for a stock solver: {listed(iter(wide), len(wide))}. The coefficients are more than "
            f"{TAME:g} times apart, so a solver's tolerances can let it break the row and still say optimal. "
            "Split the row into narrower ones, or use the mlpoly solvers, which confirm their answers."
        )


def blurred_squares(objectives: Sequence[tuple[Expanded, Squares]]) -> Iterator[str]:
    """A warning for each objective whose squares lose, in being multiplied out, digits that rank points."""
    for part, squares in objectives:
        step = squares.lattice.step
        least = squares.weights * np.where(step > 0, step, _MEANT_SHARE * squares.forms.smallest()) ** 2
        if (blur := float(squares.blur.sum())) > max(FEASIBILITY, _TELLING_SHARE * least.min()):
            yield (
                f"Multiplying out the squares of the {label(part.component)} rounds its values by up to "
                f"{blur:.2g}, so a stock solver may take a worse point for the optimum. Use smaller numbers, "
                "or the mlpoly solvers, which evaluate the squares as written."
            )
