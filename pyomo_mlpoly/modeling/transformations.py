"""The transformations that are registered with Pyomo, and their options.

What does the work is imported on first use, so that registering does not load NumPy.
"""

from __future__ import annotations

from typing import Any, ClassVar

from pyomo.common.config import ConfigDict
from pyomo.core import ReverseTransformationToken, Transformation, TransformationFactory
from pyomo.core.util import target_list

from pyomo_mlpoly.defaults import MAX_DEGREE, MAX_TERMS, RMC_SECONDS
from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.modeling.collector import paused_collector
from pyomo_mlpoly.modeling.components import check_block
from pyomo_mlpoly.modeling.options import at_least, configured, declare, non_negative, one_of


def _targets(given: Any) -> list[Any]:
    if isinstance(given, str):
        raise ValueError(f"expected components of the model, not the name {given!r}.")
    return target_list(given)


def _token(given: Any) -> Any:
    if not isinstance(given, ReverseTransformationToken | bool):
        raise ValueError(f"expected the token that apply_to returned, or True, not {given!r}.")
    return given


def _sequence(given: Any) -> Any:
    if isinstance(given, str):
        return given
    if not hasattr(given, "__iter__"):
        raise ValueError(f"expected a name or a list of splits, not {given!r}.")
    return list(given)


class _Linearization(Transformation):
    """Lifts each product into a variable, and adds rows that hold it to its value at binary points."""

    NAME: ClassVar[str]
    CONFIG = declare(
        ConfigDict(),
        targets=(None, _targets, "The blocks, disjuncts, objectives and constraints to lift. Default: all."),
        reverse=(None, _token, "A token from apply_to, to undo that call, or True to undo them all."),
        max_terms=(MAX_TERMS, at_least(1), "The most terms that multiplying out may give."),
        use_constraints=(False, one_of(True, False), "Whether the rows may rely on the active constraints."),
    )

    def __init_subclass__(cls) -> None:
        TransformationFactory.register(cls.NAME, doc=(cls.__doc__ or "").splitlines()[0])(cls)

    def apply_to(self, model: Any, **options: Any) -> ReverseTransformationToken | None:
        # Pyomo's own version writes an attribute to the model first, even if that is no model.
        return self._apply_to(model, **options)

    def create_using(self, model: Any, **options: Any) -> Any:
        config = configured(self.CONFIG, self.NAME, options)
        if isinstance(config.reverse, ReverseTransformationToken):
            raise OptionError(
                "A token reverses only the model that it came from. Use reverse=True for a copy."
            )
        check_block(model)
        return self._create_using(model, **{key: config[key] for key in options})

    def _apply_to(self, model: Any, **options: Any) -> ReverseTransformationToken | None:
        from pyomo_mlpoly.modeling.transform.application import apply
        from pyomo_mlpoly.modeling.transform.reversal import reverse

        config = configured(self.CONFIG, self.NAME, options)
        check_block(model)
        with paused_collector():
            if config.reverse:
                reverse(model, None if config.reverse is True else self._blocks_of(config.reverse, model))
                return None
            blocks = apply(model, self.NAME, config)
        return ReverseTransformationToken(type(self), model, config.targets or [model], {"blocks": blocks})

    def _blocks_of(self, token: ReverseTransformationToken, model: Any) -> list[Any]:
        if token.transformation is not type(self):
            maker = getattr(token.transformation, "NAME", token.transformation.__name__)
            raise OptionError(
                f"The token comes from {maker}, not from {self.NAME}. Reverse it with that one."
            )
        try:
            token.check_token_valid(type(self), model, None)
        except NotImplementedError:
            raise OptionError(
                f"The token comes from another model than '{model.name}'. Use reverse=True for a copy."
            ) from None
        return token.reverse_dict["blocks"]


class Standard(_Linearization):
    """The standard linearization of products of binaries."""

    NAME = "mlpoly.standard"


class RecursiveMcCormick(_Linearization):
    """Recursive McCormick blocks for products of binaries."""

    NAME = "mlpoly.rmc"
    CONFIG = declare(
        _Linearization.CONFIG,
        sequence=("greedy", _sequence, "The name of a rule, or a list of pairs of lists of variables."),
        max_size=(None, at_least(0), "The most artificial variables."),
        time_limit=(RMC_SECONDS, non_negative, "Seconds for the MIP of min_size or best_bound."),
        cache=(True, one_of(True, False), "Whether the answers of those MIPs are kept on disk."),
    )


class ExtendedFlower(_Linearization):
    """The standard linearization of products of binaries, with extended flower cuts."""

    NAME = "mlpoly.extended_flower"
    CONFIG = declare(
        _Linearization.CONFIG,
        cuts=("root", one_of("root", "lazy", "all"), "Write the cuts that matter to the LP, none, or all."),
        time_limit=(30.0, non_negative, "Seconds for the cutting loop."),
    )


class CompleteEdge(_Linearization):
    """The complete edge relaxation of products of binaries."""

    NAME = "mlpoly.complete_edge"
    CONFIG = declare(
        _Linearization.CONFIG,
        max_degree=(MAX_DEGREE, at_least(2), "Products with more factors get flowers instead."),
    )


class Auto(_Linearization):
    """Complete edge rows, flowers or odd cycles, whichever suits each product of binaries."""

    NAME = "mlpoly.auto"
    CONFIG = declare(_Linearization.CONFIG, time_limit=(10.0, non_negative, "Seconds for the cutting loop."))
