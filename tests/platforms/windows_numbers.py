"""Makes the package compute as with NumPy 1 on Windows: 32-bit default integers, and no long double.

Import this before the package. It rewrites the package's source as that is imported, all but the kernels.
"""

import ast
import operator
import sys
from importlib.machinery import PathFinder, SourceFileLoader

import numpy as np

# The functions that choose an integer type, and the arguments whose types they follow.
MAKERS = dict.fromkeys(("array", "asarray", "cumsum", "sum", "repeat", "tile"), slice(1))
MAKERS |= {"arange": slice(3), "full": slice(1, 2), "where": slice(1, 3), "ldexp": slice(0)}
MAKERS |= dict.fromkeys(("concatenate", "stack", "vstack", "column_stack"), slice(1))
OVERFLOWING = set()
"""The places where a 32-bit array was multiplied or shifted by a variable, as in ``row * n + column``."""


def is_wide(item):
    if isinstance(item, list | tuple):
        return any(map(is_wide, item))
    return item is np.int64 or item is np.intp or getattr(item, "dtype", None) in (np.int64, np.uint32)


def narrowed(result, sources):
    is_default = isinstance(result, np.ndarray) and result.dtype == np.int64 and not is_wide(sources)
    return result.astype(np.int32) if is_default and (result.astype(np.int32) == result).all() else result


def made(name, *arguments, **options):
    if name == "ldexp" and is_wide(arguments[1]):
        raise TypeError("On Windows, ldexp takes no 64-bit exponent.")
    kinds = [item for item in (*arguments, *options.values()) if isinstance(item, type | np.dtype)]
    result = getattr(np, name)(*arguments, **options)
    return result if kinds else narrowed(result, arguments[MAKERS[name]])


def product(name, left, right, place):
    arrays = [side for side in (left, right) if isinstance(side, np.ndarray)]
    result = getattr(operator, name)(left, right)
    if arrays and result.dtype.kind == "i":
        result = narrowed(result, arrays)  # in NumPy 1 a scalar does not widen an array
        factors = [side for side in (left, right) if not isinstance(side, np.ndarray)]
        grows = factors and ("lshift" in name or np.abs(factors).max() > 1)
        if place and grows and result.dtype == np.int32 and arrays[0].dtype != bool:
            OVERFLOWING.add(place)
    return result


def is_numpy(node):
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "np"


def call(function, name, arguments, keywords=()):
    return ast.Call(ast.Name(function, ast.Load()), [ast.Constant(name), *arguments], list(keywords))


class Narrowing(ast.NodeTransformer):
    def __init__(self, module):
        self.module = module

    def visit_Attribute(self, node):
        if is_numpy(node) and node.attr in ("longdouble", "int_"):
            node.attr = "float64" if node.attr == "longdouble" else "int32"
        return self.generic_visit(node)

    def visit_Call(self, node):
        self.generic_visit(node)
        if is_numpy(node.func) or getattr(node.func, "attr", "") == "astype":
            for item in (*node.args, *(keyword.value for keyword in node.keywords)):
                if getattr(item, "id", "") == "int":
                    item.id = "_int32"
        if is_numpy(node.func) and node.func.attr in MAKERS:
            return ast.copy_location(call("_windows_made", node.func.attr, node.args, node.keywords), node)
        return node

    def visit_BinOp(self, node):
        self.generic_visit(node)
        return self.watched(node, "", node.left, node.right) or node

    def visit_AugAssign(self, node):
        self.generic_visit(node)
        if name := getattr(node.target, "id", None):
            value = self.watched(node, "i", ast.Name(name, ast.Load()), node.value)
            return ast.copy_location(ast.Assign([node.target], value), node) if value else node
        return node

    def watched(self, node, prefix, left, right):
        if not (name := {ast.Mult: "mul", ast.LShift: "lshift"}.get(type(node.op))):
            return None
        is_small = isinstance(right, ast.Constant) or (name == "mul" and isinstance(left, ast.Constant))
        place = ast.Constant("" if is_small else f"{self.module}:{node.lineno}")
        return ast.copy_location(call("_windows_product", prefix + name, [left, right, place]), node)


class Loader(SourceFileLoader):
    def exec_module(self, module):
        tree = Narrowing(self.name).visit(ast.parse(self.get_data(self.path)))
        vars(module).update(_windows_made=made, _windows_product=product, _int32=np.int32)
        exec(compile(ast.fix_missing_locations(tree), self.path, "exec", dont_inherit=True), vars(module))


class Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if not name.startswith("pyomo_mlpoly.") or not (spec := PathFinder.find_spec(name, path)):
            return None
        source = spec.loader.get_data(spec.origin)
        if (
            b"import numpy" in source
            and not any(mark in source for mark in (b"@kernel", b"@helper"))
            and ".kernels" not in name
        ):
            spec.loader = Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, Finder)
