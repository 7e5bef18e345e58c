"""A SIMD vector of 32 floats for Numba kernels, with which an exact search weighs 32 send/listen states at once.

LLVM vectorises a loop over an array only behind run-time checks, and keeps its sums in memory. This type hands it the
vectors directly, and it splits them to suit the processor. Lane i stands for the state in which hub h sends if bit h of
i is set.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANE_BITS = 5
LANES = 1 << LANE_BITS
SENDS = ((np.arange(LANES) >> np.arange(LANE_BITS)[:, None]) & 1).astype(float)  # [hub, lane]
Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of `LANES` floats."""


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    """Emit the LLVM instruction that rearranges a vector's lanes into the given order."""
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


def _as_vector(builder: Any, value: Any) -> Any:
    """Emit the LLVM code that copies a float into every lane. A vector is returned as it is."""
    if value.type == _VECTOR:
        return value
    return _shuffle(builder, builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0)), [0] * LANES)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _lane_by_lane(emit: Callable[[Any, Any, Any], Any], interpret: Callable[[Any, Any], Any]) -> Any:
    """Build an elementwise operation on two SIMD vectors. A scalar operand is broadcast to every lane.

    `emit` writes its LLVM code, and `interpret` does it with NumPy when compilation is off.
    """
    if numba.config.DISABLE_JIT:
        return lambda a, b: interpret(np.full(LANES, a, dtype=float), b)

    def typed(_: Any, a: Any, b: Any) -> Any:
        signature = _LANES(*(kind if kind == _LANES else types.float64 for kind in (a, b)))
        return signature, lambda _, builder, __, values: emit(builder, *(_as_vector(builder, v) for v in values))

    return intrinsic(typed)


add = _lane_by_lane(lambda builder, a, b: builder.fadd(a, b, flags=["contract"]), np.add)
subtract = _lane_by_lane(lambda builder, a, b: builder.fsub(a, b, flags=["contract"]), np.subtract)
multiply = _lane_by_lane(lambda builder, a, b: builder.fmul(a, b, flags=["contract"]), np.multiply)
divide = _lane_by_lane(lambda builder, a, b: builder.fdiv(a, b), np.divide)
maximum = _lane_by_lane(_larger, lambda a, b: np.where(a > b, a, b))  # b, where a is NaN
minimum = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), np.minimum)


def _row(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> Any:
    """Emit the address of the vector that starts at entry `row * LANES` of a contiguous array."""
    data = context.make_array(kind)(context, builder, table).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer())


def _load(_: Any, table: Any, row: Any) -> Any:
    """Define the Numba intrinsic that reads a SIMD vector from a contiguous array, from entry `row * LANES` on."""
    return _LANES(table, types.int64), lambda context, builder, _, values: builder.load(
        _row(context, builder, table, *values), align=8
    )


def _store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """Define the Numba intrinsic that writes a SIMD vector to a contiguous array, from entry `row * LANES` on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, table, *values[:2]), align=8)

    return types.none(table, types.int64, lanes), emit


def _largest(_: Any, lanes: Any) -> Any:
    """Define the Numba intrinsic that returns a SIMD vector's largest value, and the first lane that holds it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        top = values[0]
        for bit in reversed(range(LANE_BITS)):
            top = _larger(builder, top, _shuffle(builder, top, [lane ^ 1 << bit for lane in range(LANES)]))
        holders = builder.bitcast(builder.fcmp_unordered("==", values[0], top), ir.IntType(LANES))
        lane = builder.zext(builder.cttz(holders, ir.IntType(1)(0)), ir.IntType(64))
        return context.make_tuple(builder, signature.return_type, [builder.extract_element(top, lane), lane])

    return types.Tuple((types.float64, types.int64))(lanes), emit


def _load_array(table: Any, row: int) -> Lanes:
    return table.reshape(-1, LANES)[row].copy()


def _store_array(table: Any, row: int, lanes: Lanes) -> None:
    table.reshape(-1, LANES)[row] = lanes


def _largest_of_array(lanes: Lanes) -> tuple[float, int]:
    return lanes.max(), int(lanes.argmax())


# Under NUMBA_DISABLE_JIT=1, lanes are NumPy arrays.
load: Any = _load_array if numba.config.DISABLE_JIT else intrinsic(_load)
store: Any = _store_array if numba.config.DISABLE_JIT else intrinsic(_store)
largest: Any = _largest_of_array if numba.config.DISABLE_JIT else intrinsic(_largest)
