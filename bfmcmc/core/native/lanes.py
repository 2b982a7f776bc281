"""Operations on eight floats at once. LLVM turns them into whatever vectors the processor has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import arithmetic

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
ZERO = ir.Constant(VECTOR, [0.0] * LANES)
LANE = ir.IntType(32)


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


@arithmetic
def dot(first: Any, second: Any, count: int) -> float:
    """Of the first `count` entries."""
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


def _entries(context: Any, builder: Any, signature: Any, given: Any) -> list[Any]:
    """The arguments, with each array as a pointer to its first entry."""
    pairs = zip(signature.args, given, strict=True)
    return [
        context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
        for kind, value in pairs
    ]


def _load(builder: Any, pointer: Any) -> Any:
    return builder.load(builder.bitcast(pointer, VECTOR.as_pointer()), align=8)


def _store(builder: Any, vector: Any, pointer: Any) -> None:
    builder.store(vector, builder.bitcast(pointer, VECTOR.as_pointer()), align=8)


def _spread(builder: Any, value: Any) -> Any:
    everywhere = ir.Constant(ir.VectorType(LANE, LANES), [0] * LANES)
    return builder.shuffle_vector(builder.insert_element(ZERO, value, LANE(0)), ZERO, everywhere)


def _multiply_add(builder: Any, vector: Any, weight: Any, total: Any) -> Any:
    product = builder.fmul(vector, _spread(builder, weight), flags=("contract",))
    return builder.fadd(product, total, flags=("contract",))


def _panel_product(_: Any, out: Any, panel: Any, weights: Any, count: Any) -> Any:
    """out[i] = sum over j of panel[j, i] * weights[j].

    `count` is rounded up to a multiple of 4; the extra terms must be zero.
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        out, panel, weights, count = _entries(context, builder, signature, given)
        index = count.type
        # Four running sums keep the multiply-add units busy.
        sums = [cgutils.alloca_once_value(builder, ZERO) for _ in range(4)]
        with cgutils.for_range_slice(builder, index(0), count, index(4)) as (first, _):
            for step, total in enumerate(sums):
                j = builder.add(first, index(step))
                column = _load(builder, builder.gep(panel, [builder.mul(j, index(LANES))]))
                weight = builder.load(builder.gep(weights, [j]))
                builder.store(_multiply_add(builder, column, weight, builder.load(total)), total)
        a, b, c, d = (builder.load(total) for total in sums)
        _store(builder, builder.fadd(builder.fadd(a, b), builder.fadd(c, d)), out)

    return types.void(out, panel, weights, types.int64), generate


def _shift_and_check(
    _: Any, values: Any, first: Any, scale: Any, centre: Any, order: Any, lower: Any, upper: Any
) -> Any:
    """values[i] = centre[order[i]] + scale * values[i], from `first` on. Returns the lanes before one is outside."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values, first, scale, centre, order, lower, upper = _entries(context, builder, signature, given)
        values, order, lower, upper = (builder.gep(vector, [first]) for vector in (values, order, lower, upper))
        centres = ZERO
        for lane in map(LANE, range(LANES)):
            position = builder.load(builder.gep(order, [lane]))
            centres = builder.insert_element(centres, builder.load(builder.gep(centre, [position])), lane)
        shifted = _multiply_add(builder, _load(builder, values), scale, centres)
        _store(builder, shifted, values)
        outside = builder.or_(
            builder.fcmp_unordered("<", shifted, _load(builder, lower)),
            builder.fcmp_unordered(">", shifted, _load(builder, upper)),
        )
        inside = builder.cttz(builder.bitcast(outside, ir.IntType(LANES)), cgutils.false_bit)
        return builder.zext(inside, ir.IntType(64))

    return types.int64(values, types.int64, types.float64, centre, order, lower, upper), generate


def _product_along_line(_: Any, positions: Any, first: Any, start: Any, slope: Any) -> Any:
    """The product of start + slope * positions[first + i]. A position that is NaN counts as a factor of 1."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        positions, first, start, slope = _entries(context, builder, signature, given)
        along = _load(builder, builder.gep(positions, [first]))
        factors = _multiply_add(builder, along, slope, _spread(builder, start))
        factors = builder.select(builder.fcmp_ordered("==", along, along), factors, ir.Constant(VECTOR, [1.0] * LANES))
        for half in (4, 2, 1):
            swap = ir.Constant(ir.VectorType(LANE, LANES), [lane ^ half for lane in range(LANES)])
            factors = builder.fmul(factors, builder.shuffle_vector(factors, ZERO, swap))
        return builder.extract_element(factors, LANE(0))

    return types.float64(positions, types.uint64, types.float64, types.float64), generate


product_along_line: Any = intrinsic(_product_along_line)
panel_product: Any = intrinsic(_panel_product)
shift_and_check: Any = intrinsic(_shift_and_check)
