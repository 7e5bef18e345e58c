"""Back pressure's inner step in SIMD: the flow with the largest queue differential between two nodes, each way.

A row of some twenty flows is too short for LLVM's loop vectoriser, which also has no argmax. So this is written in
portable vector instructions, and each difference carries its flow's number in its last few bits: then a plain maximum
finds the flow as well. Differences that agree in all other bits count as a tie.

The two functions in NumPy say what is computed, and run where Numba is switched off.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from backbeam.common.arrays import Floats

LANES = 8
_LINE_BYTES = 64
_FLOAT = ir.DoubleType()
_INT = ir.IntType(64)
_INT32 = ir.IntType(32)
_FLOATS = ir.VectorType(_FLOAT, LANES)
_INTS = ir.VectorType(_INT, LANES)
_ZEROS = _FLOATS([0.0] * LANES)
_PEAKS = types.Tuple((types.float64, types.int64, types.float64, types.int64))
_INLINED = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}

Peaks = tuple[float, int, float, int]  # the pressure from a to b and its flow; then those from b to a


def padded(flows: int) -> int:
    """Return the number of flows rounded up to whole SIMD vectors, which is the width of a row of queues."""
    return -(-flows // LANES) * LANES


def aligned(values: Floats) -> Floats:
    """Return a flat copy of the array that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(values.size + LANES)
    copy = spare[-spare.ctypes.data % _LINE_BYTES // spare.itemsize :][: values.size]
    copy[:] = values.ravel()
    return copy


def max_pressures(queues: Floats, row_a: Any, row_b: Any, width: int) -> Peaks:
    """Return the largest queue differential from node a to node b and its flow, and then those from b to a.

    The nodes' queues are the `width` entries of `queues` from `row_a` and from `row_b`. NaN entries are skipped, and a
    tie goes to the first flow. A maximum is 0 if no difference is positive.
    """
    difference = queues[row_a:][:width] - queues[row_b:][:width]
    return *_peak(difference), *_peak(-difference)


def max_biased_pressures(
    queues: Floats, row_a: Any, row_b: Any, width: int, distance: Floats, penalty: float, noise: Floats, first: Any
) -> Peaks:
    """Return the largest queue differential and its flow in each direction between two nodes, after a bias.

    A flow's differential is lowered by `penalty` unless the hop lowers its `distance`, which is laid out like `queues`.
    It is then multiplied by the flow's entry of `noise[first:]`, to break ties.
    """
    difference = queues[row_a:][:width] - queues[row_b:][:width]
    from_a = distance[row_a:][:width]
    from_b = distance[row_b:][:width]
    factor = noise[first:][:width]
    onward = (difference - penalty * (from_b >= from_a)) * factor
    back = (-difference - penalty * (from_a >= from_b)) * factor
    return *_peak(onward), *_peak(back)


def _peak(differences: Floats) -> tuple[float, int]:
    """Return the largest positive difference and its index, without the low bits that SIMD code uses as a tag."""
    tag_bits = (len(differences) - 1).bit_length()
    untagged = (np.fmax(differences, 0).view(np.int64) >> tag_bits << tag_bits).view(np.float64)
    flow = int(untagged.argmax())
    return float(untagged[flow]), flow


@overload(max_pressures, jit_options=_INLINED, strict=False)  # type: ignore[untyped-decorator]
def _compile_max_pressures(*_: Any) -> Any:
    return lambda queues, row_a, row_b, width: _max_pressures(queues, row_a, row_b, width)


@overload(max_biased_pressures, jit_options=_INLINED, strict=False)  # type: ignore[untyped-decorator]
def _compile_max_biased_pressures(*_: Any) -> Any:
    return lambda queues, row_a, row_b, width, distance, penalty, noise, first: _max_biased_pressures(
        queues, row_a, row_b, width, distance, penalty, noise, first
    )


@intrinsic  # type: ignore[untyped-decorator]
def _max_pressures(_: Any, queues: Any, row_a: Any, row_b: Any, width: Any) -> Any:
    """Generate the LLVM vector code of `max_pressures`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, row_a, row_b, width = arguments
        bits = _loader(context, builder, signature.args[0], array)

        def differences(flow: Any) -> tuple[Any, Any]:
            difference = builder.fsub(bits(row_a, flow), bits(row_b, flow))
            return difference, difference

        return _peaks(context, builder, width, differences)

    return _PEAKS(queues, types.int64, types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _max_biased_pressures(
    _: Any, queues: Any, row_a: Any, row_b: Any, width: Any, distance: Any, penalty: Any, noise: Any, first: Any
) -> Any:
    """Generate the LLVM vector code of `max_biased_pressures`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        queue_array, row_a, row_b, width, distance_array, penalty, noise_array, first = arguments
        bits = _loader(context, builder, queues, queue_array)
        distances = _loader(context, builder, distance, distance_array)
        factors = _loader(context, builder, noise, noise_array)
        penalties = _splat(builder, penalty, _FLOATS)

        def penalty_of(start: Any, end: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">=", end, start), penalties, _ZEROS)

        def differences(flow: Any) -> tuple[Any, Any]:
            difference = builder.fsub(bits(row_a, flow), bits(row_b, flow))
            from_a = distances(row_a, flow)
            from_b = distances(row_b, flow)
            onward = builder.fsub(difference, penalty_of(from_a, from_b))
            minus_back = builder.fadd(difference, penalty_of(from_b, from_a))
            factor = factors(first, flow)
            return builder.fmul(onward, factor), builder.fmul(minus_back, factor)

        return _peaks(context, builder, width, differences)

    index = types.int64
    return _PEAKS(queues, index, index, index, distance, types.float64, noise, index), generate


def _loader(context: Any, builder: Any, kind: Any, array: Any) -> Callable[[Any, Any], Any]:
    """Return a function of (row, flow) that emits an LLVM load of the vector at `array[row + flow]`."""
    data = context.make_array(kind)(context, builder, array).data
    return lambda row, flow: builder.load(
        builder.bitcast(builder.gep(data, [builder.add(row, flow)]), _FLOATS.as_pointer()), align=8
    )


def _peaks(context: Any, builder: Any, width: Any, differences: Callable[[Any], tuple[Any, Any]]) -> Any:
    """Emit the LLVM code that finds the largest pressure and its flow in each direction, as a tuple of four.

    `differences(flow)` emits two vectors: the pressures from a to b, and minus those from b to a.
    """
    last_flow = builder.sub(width, _INT(1))
    tag_mask = builder.lshr(_INT(-1), builder.ctlz(last_flow, cgutils.false_bit))
    values = []
    for tagged in _folded(builder, *_tagged_extremes(builder, differences, last_flow, tag_mask)):
        values.append(builder.bitcast(builder.and_(tagged, builder.not_(tag_mask)), _FLOAT))
        values.append(builder.sub(last_flow, builder.and_(tagged, tag_mask)))
    return context.make_tuple(builder, _PEAKS, values)


def _tagged_extremes(builder: Any, differences: Any, last_flow: Any, tag_mask: Any) -> tuple[Any, Any]:
    """Emit the loop over a row that keeps, in each SIMD lane, the largest pressure in each of the two directions.

    The low bits of each pressure are replaced by a tag, which is `last_flow` minus its flow.
    """
    highest = cgutils.alloca_once_value(builder, _ZEROS)
    lowest = cgutils.alloca_once_value(builder, _ZEROS)
    tags = cgutils.alloca_once_value(builder, builder.sub(_splat(builder, last_flow), _INTS(list(range(LANES)))))
    value_mask = _splat(builder, builder.not_(tag_mask))
    with cgutils.for_range_slice(builder, _INT(0), last_flow, _INT(LANES)) as (flow, _):
        tag = builder.load(tags)
        for vector, comparison, so_far in zip(differences(flow), "><", (highest, lowest), strict=True):
            tagged = builder.or_(builder.and_(builder.bitcast(vector, _INTS), value_mask), tag)
            builder.store(_extreme(builder, comparison, builder.bitcast(tagged, _FLOATS), builder.load(so_far)), so_far)
        builder.store(builder.sub(tag, _INTS([LANES] * LANES)), tags)
    return builder.load(highest), builder.fsub(_ZEROS, builder.load(lowest))


def _folded(builder: Any, onward: Any, back: Any) -> list[Any]:
    """Emit the horizontal maximum of each of two vectors, and return both as integers with the same bits.

    They are reduced together, one in the even lanes and one in the odd ones.
    """
    peaks = _shuffle(builder, onward, back, [lane + side * LANES for lane in range(LANES) for side in range(2)])
    lanes = LANES
    while lanes > 1:
        halves = (_shuffle(builder, peaks, peaks, list(range(start, start + lanes))) for start in (0, lanes))
        peaks = _extreme(builder, ">", *halves)
        lanes //= 2
    return [builder.bitcast(builder.extract_element(peaks, _INT32(side)), _INT) for side in range(2)]


def _extreme(builder: Any, comparison: str, candidate: Any, so_far: Any) -> Any:
    """Emit a lane-wise maximum for `>`, or a minimum for `<`, that ignores a NaN in `candidate`."""
    return builder.select(builder.fcmp_ordered(comparison, candidate, so_far), candidate, so_far)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))(lanes))


def _splat(builder: Any, value: Any, kind: Any = _INTS) -> Any:
    """Emit a vector that has this scalar in every lane."""
    vector = builder.insert_element(kind(ir.Undefined), value, _INT32(0))
    return _shuffle(builder, vector, vector, [0] * LANES)
