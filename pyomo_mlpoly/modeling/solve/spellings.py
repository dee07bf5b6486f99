"""Reads the options of a script that was written for another solver."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from pyomo_mlpoly.errors import OptionError

# As GLPK, CBC, HiGHS, Gurobi, CPLEX, SCIP, MindtPy and GDPopt spell them, without letter case and separators.
_SPELLINGS = {
    "time_limit": "timelimit tmlim seconds tilim limitstime maxtime",
    "rel_gap": "relgap mipgap ratiogap miprelgap miptolerancesmipgap epgap limitsgap relativeboundtolerance",
    "abs_gap": "absgap allowablegap mipabsgap mipgapabs absmipgap miptolerancesabsmipgap epagap "
    "limitsabsgap absoluteboundtolerance boundtolerance",
    "threads": "threads lpthreads parallelmaxnthreads",
    "seed": "seed randomseed randomcbcseed randomizationrandomseedshift",
    "method": "method",
    "cuts": "cuts",
    "max_terms": "maxterms",
    "memory_limit": "memorylimit",
    "executor": "executor",
}
# Many other options of those solvers look much like these, so a near miss of one is no error.
_STOPS = {
    "solutions": "solutions poolsolutions",
    "callback": "callback",
    "target": "target bestobjstop objectivetarget limitsprimal limitsobjectivestop "
    "miplimitslowerobjstop miplimitsupperobjstop",
    "cutoff": "cutoff objectivebound cutup cutlo uppercutoff lowercutoff miptolerancesuppercutoff "
    "miptoleranceslowercutoff",
    "node_limit": "nodelimit maxnodes mipmaxnodes nodelim miplimitsnodes limitsnodes limitstotalnodes",
    "solution_limit": "solutionlimit maxsolutions mipmaximprovingsols intsollim miplimitssolutions "
    "limitssolutions limitsbestsol",
}
_MEANINGS = {word: name for name, words in (_SPELLINGS | _STOPS).items() for word in words.split()}
_NOT_NUMBERS = ("method", "executor", "callback")
# The spellings that count only in a minimisation, or only in a maximisation.
_OF_SENSE = {
    1: re.compile("cutup|.*uppercutoff|objectivebound|.*lowerobjstop"),
    -1: re.compile("cutlo|.*lowercutoff|.*upperobjstop"),
}

# CBC takes any start of a name that holds the part before the bar.
_CBC_NAMES = (
    "sec|onds ratio|gap allow|ablegap thread|s randoms|eed randomc|bcseed cuto|ff maxn|odes maxso|lutions "
    "maxit|erations timem|ode cutso|noff randomi|zedrounding"
)
_IN_FULL = {
    start + rest[:length]: start + rest
    for start, _, rest in (name.partition("|") for name in _CBC_NAMES.split())
    for length in range(len(rest))
}

# The other keywords of MindtPy and GDPopt, which steer their decompositions.
_OF_DECOMPOSITIONS = re.compile(
    r"(mip|nlp|minlp|local_minlp|relaxed_nlp|mip_regularization)_solver(_args|_tee|_mipgap)?|solver_tee"
    r"|(init_)?(strategy|algorithm)|(iteration|stalling|solution)_limit|(set_cover_)?iterlim|logg(er|ing_level)"
    r"|call_(before|after)_\w+|fp_\w+|add_(cuts_at_incumbent|no_good_cuts|regularization|slack)"
    r"|(constraint|ecp|eigenvalue|integer|small_dual|variable|zero)_tolerance|(continuous|integer)_var_bound"
    r"|use_(dual_bound|fbbt|mcpp|tabu_list|baron_convexification)|(calc|obbt)_disjunctive_bounds"
    r"|(initial_bound|level|sqp_lag_scaling)_coef|(direction|feasibility)_norm|(mip|subproblem)_presolve"
    r"|OA_penalty_factor|calculate_dual_at_solution|check_sat|custom_init_disjuncts|cycling_check"
    r"|differentiate_mode|discrete_problem_transformation|(disjunction|logical_constraint)_list"
    r"|equality_relaxation|force_subproblem_nlp|heuristic_nonconvex|integer_to_binary|linearize_inactive"
    r"|max_fbbt_iterations|max_slack|move_objective|num_solution_iteration|obj_bound|quadratic_strategy"
    r"|partition_obj_nonlinear_terms|regularization_mip_threads|round_discrete_vars|single_tree|solution_pool"
    r"|solve_local_rnGDP|starting_point|subproblem_initialization_method|tighten_nlp_var_bounds"
)

# Other solvers' options that would pass for misspellings of those above.
_LOOKALIKES = re.compile(
    "mem(limit|lim)|(tune|det|iis)(timelimit|tilim)|(lp|qp|iis|nl|sift)method|oacuts|maxiter(ations)?|timemode|mippool.*"
)
_CBC_CUTS = ("on", "off", "root", "ifmove", "forceon", "")
_LIKENESS = 0.8  # one wrong letter in five


class Foreign(float):
    """A target or a cutoff as Gurobi, CPLEX and HiGHS mean it, for which an equal value is good enough.

    Unless ``sense`` is 0, it counts only for an objective of that sense.
    """

    sense = 0


def as_mapping(owner: str, options: Any) -> Mapping[Any, Any]:
    """Options that were given as a mapping, as text such as ``"threads=2 seed=1"``, or not at all."""
    if isinstance(options, str):
        try:
            return {key: text for key, _, text in (word.partition("=") for word in shlex.split(options))}
        except ValueError as error:
            raise OptionError(f"The options of {owner} cannot be read from {options!r}: {error}.") from None
    if not isinstance(options, Mapping | None):
        raise OptionError(f"The options of {owner} must be a dictionary or a string, not {options!r}.")
    return options or {}


def meaning(key: Any) -> str | None:
    """Our name for an option, however it is spelled."""
    return _MEANINGS.get(_plain(key))


def is_option(keyword: str) -> bool:
    """Whether a keyword of ``solve`` is an option: one of ours, or one of MindtPy or GDPopt."""
    return bool(meaning(keyword) or _OF_DECOMPOSITIONS.fullmatch(keyword))


def translated(
    owner: str, known: Collection[str], given: Iterable[tuple[Any, Any]]
) -> tuple[dict[str, Any], list[str]]:
    """The options under our names, where the last one counts, and the names of those to be ignored."""
    own: dict[str, Any] = {}
    ignored, given = [], list(given)
    # MindtPy's solution_limit is that of a subproblem, so its other keywords tell it from ours.
    is_mindtpys = any(_OF_DECOMPOSITIONS.fullmatch(str(key)) and not meaning(key) for key, _ in given)
    for key, value in given:
        name = None if is_mindtpys and key == "solution_limit" else meaning(key)
        if name is None:
            _check_spelling(owner, known, key)
        if name is None or _is_foreign(name, key, value, known):
            ignored.append(str(key))
        else:
            own[name] = value if name in _NOT_NUMBERS else _own_value(name, key, _number(value))
    return own, list(dict.fromkeys(ignored))


def _plain(key: Any) -> str:
    word = re.sub(r"[\W_]", "", str(key).lower()).removeprefix("cpxparam")
    return _IN_FULL.get(word, word)


def _own_value(name: str, key: Any, value: Any) -> Any:
    """Our value for one that has a special meaning in another solver. None is the default."""
    if isinstance(value, str):  # Gurobi's word for any default, and GLPK's for any seed
        return None if value.lower() == "default" or (name, value) == ("seed", "?") else value
    if name in ("cutoff", "target") and isinstance(value, Real):
        sense = sum(sense for sense, words in _OF_SENSE.items() if words.fullmatch(_plain(key)))
        if sense or key in ("Cutoff", "CutOff"):
            value = Foreign(float(value))
            value.sense = sense
        return value
    if not isinstance(value, Real) or value != -1:
        return value
    if name == "threads":  # Gurobi then uses every core
        return 0
    is_cbcs = _plain(key) == "seconds" or (name == "seed" and key != name)  # no limit, and any seed
    return None if is_cbcs else value


def _number(value: Any) -> Any:
    """The number or truth value that a text states. Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        try:
            return kind(value)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(value.lower(), value)


def _is_foreign(name: str, key: Any, value: Any, known: Collection[str]) -> bool:
    """Gurobi has a ``Method`` and, like CBC and GLPK, ``Cuts``. Their values tell them from ours."""
    value = _number(value)
    is_level = isinstance(value, Integral) and not isinstance(value, bool)
    if name == "method":
        return is_level
    if name in _STOPS and key != name and name != "callback":  # what we would refuse is left to its solver
        least = {"solutions": 1, "node_limit": -1, "solution_limit": -1}.get(name)
        is_number = isinstance(value, Real)
        return not is_number or (least is not None and (value < least or value % 1 > 0))
    if name != "cuts" or (key in known and value in (0, 1, None)):
        return False
    return is_level or value is None or str(value).lower() in _CBC_CUTS


def _check_spelling(owner: str, known: Collection[str], key: Any) -> None:
    word = _plain(key)
    if (
        _LOOKALIKES.fullmatch(word) or _OF_DECOMPOSITIONS.fullmatch(str(key)) or "/" in str(key)
    ):  # only SCIP has slashes
        return
    own = [_plain(name) for name in known if len(word) > 2 and name not in _STOPS]
    words = [word for word, name in _MEANINGS.items() if name not in _STOPS]
    parts = [plain for plain in own if word in plain or sorted(word) == sorted(plain)]
    if close := get_close_matches(word, words, 1, _LIKENESS) or parts:
        raise OptionError(
            f"{owner} has no option '{key}'. Did you mean '{_MEANINGS[close[0]]}'? "
            f"Its options are: {', '.join(known)}."
        )
