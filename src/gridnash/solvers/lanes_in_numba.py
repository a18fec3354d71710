"""Teach Numba the functions of `lanes`, as LLVM's vector instructions. Importing this does it."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from gridnash.solvers import lanes

_VECTOR = ir.VectorType(ir.DoubleType(), lanes.WIDTH)


class Lanes(types.Type):  # type: ignore[misc]
    """A number for each lane."""


class Row(types.Type):  # type: ignore[misc]
    """A bare pointer into an array, which must therefore be an argument of the kernel."""

    def __init__(self, entry: Any) -> None:
        self.entry = entry
        super().__init__(f"Row({entry})")


LANES = Lanes("Lanes")


def _in_llvm(kind: Any) -> Any:
    return _VECTOR if kind == LANES else ir.DoubleType()


@register_model(Lanes)
@register_model(Row)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(
            manager, kind, _VECTOR if kind == LANES else _in_llvm(kind.entry).as_pointer()
        )


def _widened(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if kind == LANES:
        return value
    value = context.cast(builder, value, kind, types.float64)
    if wanted != LANES:
        return value
    vector = ir.Constant(_VECTOR, None)
    for lane in range(lanes.WIDTH):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _by_lane(function: Callable[..., Any], emit: Callable[..., Any], count: int) -> None:
    """Numba's own operators already take plain numbers, and ours must learn to."""
    ours = function.__module__ == lanes.__name__

    def result(*kinds: Any) -> Any:
        if all(kind is None or kind == LANES or isinstance(kind, types.Number) for kind in kinds):
            return LANES if LANES in kinds else types.float64 if ours else None
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(
            builder, *(_widened(context, builder, *p, signature.return_type) for p in pairs)
        )

    typers = {
        1: lambda a: result(a),
        2: lambda a, b: result(a, b),
        4: lambda a, b, c, d: result(a, b, c, d),
    }
    type_callable(function)(lambda _: typers[count])
    mixed = (
        [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)] if count == 2 else [(Lanes,)]
    )
    for kinds in [(types.Any,) * count] if ours else mixed:
        lower_builtin(function, *kinds)(lower)


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _by_lane(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _instruction), 2)
_by_lane(operator.pos, lambda _, a: a, 1)
_by_lane(operator.neg, lambda builder, a: builder.fneg(a), 1)
_by_lane(abs, lambda builder, a: _if_less(builder, a, builder.fneg(a), builder.fneg(a), a), 1)
_by_lane(lanes.if_less, _if_less, 4)
_by_lane(lanes.larger, lambda builder, a, b: _if_less(builder, a, b, b, a), 2)
_by_lane(lanes.smaller, lambda builder, a, b: _if_less(builder, b, a, b, a), 2)


def _row_type(array: Any, index: Any) -> Any:
    if array.layout == "C" and array.dtype == types.float64:
        return Row(LANES if array.ndim == 3 else types.float64)
    return None


type_callable(lanes.row)(lambda _: _row_type)
type_callable(lanes.zero)(lambda _: lambda entries: entries.entry)
type_callable(operator.getitem)(lambda _: lambda a, index: a.entry if isinstance(a, Row) else None)
type_callable(operator.setitem)(
    lambda _: lambda a, index, value: types.none if isinstance(a, Row) else None
)


@lower_builtin(lanes.row, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    length = cgutils.unpack_tuple(builder, array.shape)[1]
    first = builder.bitcast(array.data, _in_llvm(signature.return_type.entry).as_pointer())
    return builder.gep(first, [builder.mul(index, length)])


@lower_builtin(lanes.zero, Row)  # type: ignore[untyped-decorator]
def _zero(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return ir.Constant(_in_llvm(signature.return_type), None)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [context.cast(builder, values[1], signature.args[1], types.intp)])


@lower_builtin(operator.getitem, Row, types.Integer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


@lower_builtin(operator.setitem, Row, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = _widened(context, builder, values[2], signature.args[2], signature.args[0].entry)
    builder.store(value, _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()
