"""The functions of ``vectors.py``, on vectors in the processor's registers. Importing this loads Numba.

Loops over so few entries cost more than their arithmetic, and the compiler does not unroll them well.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from pyomo_mlpoly.kernels.marks import WIDTH

# A vector is kept in pieces, since LLVM takes apart one whose length is no power of two.
_LANES = 8
_PIECE = ir.VectorType(ir.FloatType(), _LANES)
_PLACES = range(WIDTH // _LANES)
_PIECES = ir.LiteralStructType([_PIECE for _ in _PLACES])
_INDEX = ir.IntType(32)
_FAST = ("fast",)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("mlpoly.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PIECES)


_VECTOR = _VectorType()


def _addresses(context: Any, builder: Any, kind: Any, matrix: Any, index: Any) -> list[Any]:
    data = builder.bitcast(context.make_array(kind)(context, builder, matrix).data, _PIECE.as_pointer())
    first = builder.gep(data, [builder.mul(index, index.type(len(_PLACES)))])
    return [builder.gep(first, [_INDEX(place)]) for place in _PLACES]


def _pieces(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_value(vector, place) for place in _PLACES]


def _times(builder: Any, factor: Any, vector: Any) -> list[Any]:
    first = builder.insert_element(ir.Constant(_PIECE, None), factor, _INDEX(0))
    spread = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, _LANES), None))
    return [builder.fmul(piece, spread, flags=_FAST) for piece in _pieces(builder, vector)]


@intrinsic
def zero(typing: Any) -> Any:
    return _VECTOR(), lambda context, builder, signature, given: ir.Constant(_PIECES, None)


@intrinsic
def row(typing: Any, matrix: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pieces = [builder.load(address, align=4) for address in _addresses(context, builder, matrix, *given)]
        return cgutils.pack_struct(builder, pieces)

    return _VECTOR(matrix, types.int64), build


@intrinsic
def put(typing: Any, matrix: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        addresses = _addresses(context, builder, matrix, *given[:2])
        for piece, address in zip(_pieces(builder, given[2]), addresses, strict=True):
            builder.store(piece, address, align=4)
        return context.get_dummy_value()

    return types.none(matrix, types.int64, _VECTOR), build


@intrinsic
def scaled(typing: Any, factor: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return cgutils.pack_struct(builder, _times(builder, *given))

    return _VECTOR(types.float32, _VECTOR), build


@intrinsic
def plus(typing: Any, total: Any, factor: Any, vector: Any) -> Any:
    """``total + factor * vector``."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(_pieces(builder, given[0]), _times(builder, *given[1:]), strict=True)
        return cgutils.pack_struct(builder, [builder.fadd(*pair, flags=_FAST) for pair in pairs])

    return _VECTOR(_VECTOR, types.float32, _VECTOR), build


@intrinsic
def dot(typing: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(_pieces(builder, given[0]), _pieces(builder, given[1]), strict=True)
        total, *rest = (builder.fmul(*pair, flags=_FAST) for pair in pairs)
        for piece in rest:
            total = builder.fadd(total, piece, flags=_FAST)
        single = ir.FloatType()
        kind = ir.FunctionType(single, [single, _PIECE])
        add_up = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{_LANES}f32")
        return builder.call(add_up, [single(0), total], fastmath=_FAST)

    return types.float32(_VECTOR, _VECTOR), build
