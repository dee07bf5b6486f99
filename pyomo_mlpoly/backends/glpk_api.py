"""The part of GLPK's C interface that the backend uses. Importing this loads the library."""

from __future__ import annotations

from ctypes import CDLL, CFUNCTYPE, POINTER, Structure, c_char_p, c_double, c_int, c_void_p
from functools import partial

from pyomo_mlpoly.backends.libraries import declare, load_library

# The constants of glpk.h, without their prefix.
IV = 2
FR, FX = 1, 5  # between them: a lower bound, an upper bound, both
BS, NU = 1, 3
FEAS, NOFEAS, OPT = 2, 4, 5
IROWGEN, IBINGO, IHEUR, ICUTGEN, IBRANCH = range(1, 6)
EITLIM, ETMLIM, ESTOP = 8, 9, 13
DUALP = 2
SF_GM, SF_EQ, SF_2N, SF_SKIP = 0x01, 0x10, 0x20, 0x40
NO_BRNCH = 0

Callback = CFUNCTYPE(None, c_void_p, c_void_p)
ErrorHook = CFUNCTYPE(None, c_void_p)
TerminalHook = CFUNCTYPE(c_int, c_void_p, c_char_p)


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class SimplexOptions(Structure):
    """``glp_smcp``, with room for the fields that keep their defaults."""

    _fields_ = (
        *_fields(c_int, "msg_lev meth pricing r_test"),
        *_fields(c_double, "tol_bnd tol_dj tol_piv obj_ll obj_ul"),
        *_fields(c_int, "it_lim tm_lim"),
        ("rest", c_double * 64),
    )


class TreeOptions(Structure):
    """``glp_iocp``, with room for the fields that keep their defaults."""

    _fields_ = (
        *_fields(c_int, "msg_lev br_tech bt_tech"),
        *_fields(c_double, "tol_int tol_obj"),
        *_fields(c_int, "tm_lim out_frq out_dly"),
        ("cb_func", Callback),
        ("rest", c_double * 64),
    )


def _is_usable(library: CDLL) -> bool:
    """The structures above are those of 4.65 and 5, and each thread needs its own environment."""
    version = tuple(map(int, declare(library, "glp_version", c_char_p)().split(b".")[:2]))
    return (4, 65) <= version < (6, 0) and declare(library, "glp_config", c_char_p, c_char_p)(
        b"TLS"
    ) is not None


_library = load_library(
    "swiglpk", ("_swiglpk*.so", "../swiglpk.libs/*glpk*.dll", "glpk*.dll"), "glpk", _is_usable
)
_declare = partial(declare, _library)

free_env = _declare("glp_free_env", c_int)
term_hook = _declare("glp_term_hook", None, TerminalHook, c_void_p)
error_hook = _declare("glp_error_hook", None, ErrorHook, c_void_p)

create_prob = _declare("glp_create_prob", c_void_p)
add_cols = _declare("glp_add_cols", c_int, c_void_p, c_int)
add_rows = _declare("glp_add_rows", c_int, c_void_p, c_int)
del_rows = _declare("glp_del_rows", None, c_void_p, c_int, c_void_p)
set_col_bnds = _declare("glp_set_col_bnds", None, c_void_p, c_int, c_int, c_double, c_double)
set_row_bnds = _declare("glp_set_row_bnds", None, c_void_p, c_int, c_int, c_double, c_double)
set_col_kind = _declare("glp_set_col_kind", None, c_void_p, c_int, c_int)
set_col_stat = _declare("glp_set_col_stat", None, c_void_p, c_int, c_int)
set_obj_coef = _declare("glp_set_obj_coef", None, c_void_p, c_int, c_double)
set_mat_row = _declare("glp_set_mat_row", None, c_void_p, c_int, c_int, c_void_p, c_void_p)
scale_prob = _declare("glp_scale_prob", None, c_void_p, c_int, slow=True)
get_num_rows = _declare("glp_get_num_rows", c_int, c_void_p)

init_smcp = _declare("glp_init_smcp", None, POINTER(SimplexOptions))
simplex = _declare("glp_simplex", c_int, c_void_p, POINTER(SimplexOptions), slow=True)
get_status = _declare("glp_get_status", c_int, c_void_p)
get_it_cnt = _declare("glp_get_it_cnt", c_int, c_void_p)
get_obj_val = _declare("glp_get_obj_val", c_double, c_void_p)
get_col_prim = _declare("glp_get_col_prim", c_double, c_void_p, c_int)
get_row_stat = _declare("glp_get_row_stat", c_int, c_void_p, c_int)

init_iocp = _declare("glp_init_iocp", None, POINTER(TreeOptions))
intopt = _declare("glp_intopt", c_int, c_void_p, POINTER(TreeOptions), slow=True)
mip_status = _declare("glp_mip_status", c_int, c_void_p)
mip_obj_val = _declare("glp_mip_obj_val", c_double, c_void_p)
mip_col_val = _declare("glp_mip_col_val", c_double, c_void_p, c_int)

ios_reason = _declare("glp_ios_reason", c_int, c_void_p)
ios_curr_node = _declare("glp_ios_curr_node", c_int, c_void_p)
ios_best_node = _declare("glp_ios_best_node", c_int, c_void_p)
ios_node_bound = _declare("glp_ios_node_bound", c_double, c_void_p, c_int)
ios_heur_sol = _declare("glp_ios_heur_sol", c_int, c_void_p, c_void_p)
ios_can_branch = _declare("glp_ios_can_branch", c_int, c_void_p, c_int)
ios_branch_upon = _declare("glp_ios_branch_upon", None, c_void_p, c_int, c_int)
ios_terminate = _declare("glp_ios_terminate", None, c_void_p)
