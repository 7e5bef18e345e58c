"""The steepest queue difference between two nodes, in both directions at once, in SIMD lanes.

A row of some twenty flows is too short for LLVM's loop vectoriser, which also has no argmax. So this is
written in portable vector instructions, and each difference carries its flow's number in its last few
bits: then a plain maximum finds the flow as well. Differences that agree in all other bits count as a tie.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from backbeam.common.arrays import Floats

LANES = 8
_LINE_BYTES = 64
_FLOAT, _INT, _INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)


def padded(flows: int) -> int:
    return -(-flows // LANES) * LANES


def aligned(values: Floats) -> Floats:
    """A flat copy that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(values.size + LANES)
    copy = spare[-spare.ctypes.data % _LINE_BYTES // spare.itemsize :][: values.size]
    copy[:] = values.ravel()
    return copy


@intrinsic  # type: ignore[untyped-decorator]
def steepest(typing_context: Any, queues: Any, row_a: Any, row_b: Any, width: Any) -> Any:
    """With a and b the `width` entries of `queues` from `row_a` and `row_b`: max and argmax of a − b, and of b − a.

    NaN entries are skipped, and a tie goes to the first flow. A maximum is 0 if no difference is positive.
    """
    result = types.Tuple((types.float64, types.int64, types.float64, types.int64))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        rows = [builder.gep(data, [row]) for row in arguments[1:3]]
        last_flow = builder.sub(arguments[3], _INT(1))
        tag_mask = builder.lshr(_INT(-1), builder.ctlz(last_flow, cgutils.false_bit))
        values = []
        for tagged in _tagged_peaks(builder, rows, last_flow, tag_mask):
            values.append(builder.bitcast(builder.and_(tagged, builder.not_(tag_mask)), _FLOAT))
            values.append(builder.sub(last_flow, builder.and_(tagged, tag_mask)))
        return context.make_tuple(builder, result, values)

    return result(queues, types.int64, types.int64, types.int64), generate


def _tagged_peaks(builder: Any, rows: list[Any], last_flow: Any, tag_mask: Any) -> list[Any]:
    """The bits of the largest a − b and of the largest b − a, each tagged with `last_flow` minus its flow."""
    highest, lowest = (cgutils.alloca_once_value(builder, _FLOATS([0.0] * LANES)) for _ in range(2))
    tags = cgutils.alloca_once_value(builder, builder.sub(_splat(builder, last_flow), _INTS(list(range(LANES)))))
    value_mask = _splat(builder, builder.not_(tag_mask))
    with cgutils.for_range_slice(builder, _INT(0), last_flow, _INT(LANES)) as (flow, _):
        a, b = (builder.load(builder.bitcast(builder.gep(row, [flow]), _FLOATS.as_pointer()), align=8) for row in rows)
        bits = builder.or_(builder.and_(builder.bitcast(builder.fsub(a, b), _INTS), value_mask), builder.load(tags))
        tagged = builder.bitcast(bits, _FLOATS)
        builder.store(_extreme(builder, ">", tagged, builder.load(highest)), highest)
        builder.store(_extreme(builder, "<", tagged, builder.load(lowest)), lowest)
        builder.store(builder.sub(builder.load(tags), _INTS([LANES] * LANES)), tags)
    # Fold both directions together: a − b stays in the even lanes and b − a in the odd ones.
    both, lanes = (builder.load(highest), builder.fsub(_FLOATS([0.0] * LANES), builder.load(lowest))), LANES
    peaks = _shuffle(builder, *both, [lane + side * LANES for lane in range(LANES) for side in range(2)])
    while lanes > 1:
        halves = (_shuffle(builder, peaks, peaks, list(range(start, start + lanes))) for start in (0, lanes))
        peaks, lanes = _extreme(builder, ">", *halves), lanes // 2
    return [builder.bitcast(builder.extract_element(peaks, _INT32(side)), _INT) for side in range(2)]


def _extreme(builder: Any, comparison: str, candidate: Any, so_far: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, candidate, so_far), candidate, so_far)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))(lanes))


def _splat(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(_INTS(ir.Undefined), value, _INT32(0))
    return _shuffle(builder, vector, vector, [0] * LANES)
