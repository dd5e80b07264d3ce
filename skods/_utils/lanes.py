"""As many numbers as fill a 256-bit register, for the kernels that LLVM cannot vectorise by itself.

They are LLVM's generic vectors, which it splits on processors with narrower registers. Outside
compiled code they are arrays. Arrays must be contiguous. That and the bounds are checked only under
``NUMBA_BOUNDSCHECK=1``, since numba's own check does not see loads through a pointer.
"""

from __future__ import annotations

import operator
from typing import Any, Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .compile_cache import checks_bounds
from .typing import Array

#: For 64-bit numbers.
LANES = 4
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 64 * LANES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        scalar = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(scalar, kind.count))


def aligned(space: Array) -> Array:
    """Outside kernels: all but 8 entries, so placed that no register straddles two cache lines."""
    return space[-space.ctypes.data % 64 // 8 :][: space.size - 8]


def aligned_zeros(size: int) -> Array:
    return aligned(np.zeros(size + 8))


def n_lanes(array: Array) -> int:
    return 8 * LANES // array.itemsize


def load(array: Array, start: Any) -> Any:
    return array[int(start) : int(start) + n_lanes(array)].copy()


def load_as_floats(array: Array, start: Any) -> Any:
    return array[int(start) : int(start) + LANES].astype(np.float64)


def repeated(value: float) -> Any:
    return np.full(LANES, value)


def filled(lanes: Any, code: Any, fill: Any) -> Any:
    """With ``fill`` in the place of NaN and of the ``code``."""
    return np.where((lanes != lanes) | (lanes == code), fill, lanes)


def store(array: Array, start: Any, lanes: Any) -> None:
    array[int(start) : int(start) + n_lanes(array)] = lanes


def zeros(like: Array) -> Any:
    return np.zeros(n_lanes(like), like.dtype)


def total(lanes: Any) -> Any:
    return lanes.sum().item()


def count_bits(lanes: Any) -> Any:
    return np.unpackbits(lanes.view(np.uint8)).reshape(LANES, -1).sum(axis=1, dtype=np.uint64)


def _compile_as(
    function: Any, kinds: tuple[Any, ...], typer: Any, emit: Callable[..., Any]
) -> None:
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *kinds)(emit)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, count: int = 0) -> Any:
    """A pointer to ``count`` entries of an array, or to as many as fill a register."""
    kind = signature.args[0]
    count = count or _Lanes(kind.dtype).count
    array = context.make_array(kind)(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if checks_bounds():
        is_inside = builder.and_(
            builder.icmp_signed(">=", start, start.type(0)),
            builder.icmp_signed("<=", start, builder.sub(array.nitems, start.type(count))),
        )
        stride = builder.extract_value(array.strides, kind.ndim - 1)
        is_valid = builder.and_(is_inside, builder.icmp_signed("==", stride, array.itemsize))
        with builder.if_then(builder.not_(is_valid)):
            context.call_conv.return_user_exc(builder, IndexError, ("lanes are out of bounds",))
    entries = ir.VectorType(context.get_value_type(kind.dtype), count)
    return builder.bitcast(builder.gep(array.data, [start]), entries.as_pointer())


def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=1)


def _emit_floats(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype, floats = signature.args[0].dtype, context.get_value_type(signature.return_type)
    lanes = builder.load(_address(context, builder, signature, arguments, LANES), align=1)
    if isinstance(dtype, types.Float):
        return lanes if dtype == types.float64 else builder.fpext(lanes, floats)
    return (builder.sitofp if dtype.signed else builder.uitofp)(lanes, floats)


def _emit_repeated(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = _emit_zeros(context, builder, signature, arguments)
    for place in range(LANES):
        lanes = builder.insert_element(lanes, arguments[0], _INDEX(place))
    return lanes


def _emit_filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes, code, fill = arguments
    is_nan = builder.fcmp_unordered("uno", lanes, lanes)
    return builder.select(builder.or_(is_nan, builder.fcmp_ordered("==", lanes, code)), fill, lanes)


def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)
    return context.get_dummy_value()


def _emit_zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return ir.Constant(context.get_value_type(signature.return_type), None)


def _emit_n_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant(types.intp, _Lanes(signature.args[0].dtype).count)


def _emit_total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    add = builder.fadd if isinstance(signature.return_type, types.Float) else builder.add
    (lanes,), count = arguments, signature.args[0].count
    while count > 1:
        count //= 2
        kind = ir.VectorType(_INDEX, count)
        halves = (ir.Constant(kind, list(range(lo, lo + count))) for lo in (0, count))
        lanes = add(*[builder.shuffle_vector(lanes, lanes, half) for half in halves])
    return builder.extract_element(lanes, _INDEX(0))


def _emit_count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    name, kind = f"llvm.ctpop.v{LANES}i64", ir.FunctionType(arguments[0].type, [arguments[0].type])
    count = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(count, arguments)


def _emit_invert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.not_(arguments[0])


def _same(lanes: Any) -> Any:
    return lanes if isinstance(lanes, _Lanes) else None


def _scalar(lanes: Any) -> Any:
    return lanes.dtype if isinstance(lanes.dtype, types.Float) else types.int64


def _compile_operator(function: Any, on_integers: str, on_floats: str = "") -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_float = isinstance(signature.return_type.dtype, types.Float)
        return getattr(builder, on_floats if is_float else on_integers)(*arguments)

    _compile_as(function, (_Lanes, _Lanes), lambda a, b: _same(a) if a == b else None, emit)


_PLACE, _FLOATS = (types.Array, types.Integer), _Lanes(types.float64)
_compile_as(n_lanes, (types.Array,), lambda array: types.intp, _emit_n_lanes)
_compile_as(load, _PLACE, lambda array, start: _Lanes(array.dtype), _emit_load)
_compile_as(load_as_floats, _PLACE, lambda array, start: _FLOATS, _emit_floats)
_compile_as(repeated, (types.float64,), lambda value: _FLOATS, _emit_repeated)
_compile_as(filled, (_Lanes,) * 3, lambda lanes, code, fill: lanes, _emit_filled)
_compile_as(store, (*_PLACE, _Lanes), lambda array, start, lanes: types.none, _emit_store)
_compile_as(zeros, (types.Array,), lambda like: _Lanes(like.dtype), _emit_zeros)
_compile_as(total, (_Lanes,), _scalar, _emit_total)
_compile_as(count_bits, (_Lanes,), _same, _emit_count)
_compile_as(operator.invert, (_Lanes,), _same, _emit_invert)
_compile_operator(operator.add, "add", "fadd")
_compile_operator(operator.sub, "sub", "fsub")
_compile_operator(operator.mul, "mul", "fmul")
_compile_operator(operator.and_, "and_")
_compile_operator(operator.or_, "or_")
_compile_operator(operator.xor, "xor")
