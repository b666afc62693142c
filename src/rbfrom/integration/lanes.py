"""A vector of 32 doubles for numba, with the few operations that the kernels need.

The loops are written on explicit vectors because numba's own vectoriser neither keeps a block
of sums in registers nor vectorises `exp`. LLVM splits them to fit any processor. Arrays must be
C-contiguous, and are addressed by a flat index without a bounds check.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 32
QUARTER = WIDTH // 4
# Smaller kernel values become zero: their squares would be subnormal, which is very slow.
SMALLEST_EXPONENT = -230.0

_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_TAYLOR_DEGREE = 12  # the remainder at ln(2) / 2 is about one ulp


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="rbfrom.Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, count: int) -> Any:
    """To `count` doubles of the array in args[0], from the index in args[1]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), ir.VectorType(_DOUBLE, count).as_pointer())


def _pick(builder: Any, vector: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(positions)), positions)
    return builder.shuffle_vector(vector, vector, mask)


def _multiply_add(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    name = f"llvm.fmuladd.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * WIDTH)


def _loader(count: int) -> Any:
    """An intrinsic that reads `count` doubles and repeats them to fill the vector."""

    def typed(typing_context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = builder.load(_pointer(context, builder, signature, args, count), align=8)
            return _pick(builder, values, [lane % count for lane in range(WIDTH)])

        return _lanes(array, types.intp), generate

    return intrinsic(typed)


load = _loader(WIDTH)
load_quarter = _loader(QUARTER)
load_one = _loader(1)


@intrinsic
def zeros(typing_context: Any) -> Any:
    return _lanes(), lambda context, builder, signature, args: _constant(0.0)


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``."""
    return _lanes(a, b, c), lambda context, builder, signature, args: _multiply_add(builder, *args)


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, WIDTH), align=8)

    return types.void(array, types.intp, vector), generate


@intrinsic
def add_quarter_sums(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Add the sum of each quarter of the vector to four neighbouring elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        sums, count = args[2], WIDTH
        while count > 4:
            even, odd = (_pick(builder, sums, list(range(first, count, 2))) for first in (0, 1))
            sums, count = builder.fadd(even, odd), count // 2
        target = _pointer(context, builder, signature, args, 4)
        builder.store(builder.fadd(builder.load(target, align=8), sums), target, align=8)

    return types.void(array, types.intp, vector), generate


@intrinsic
def exp(typing_context: Any, vector: Any) -> Any:
    """``exp(x)`` for x below 700, as ``2**n * exp(x - n ln 2)``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x = args[0]
        # Adding this rounds to a whole n, and leaves n plus the exponent's bias in the low bits.
        shifter = _constant(1.5 * 2.0**52 + 1023)
        shifted = _multiply_add(builder, x, _constant(math.log2(math.e)), shifter)
        n = builder.fsub(shifted, shifter)
        rest = _multiply_add(builder, n, _constant(-_LN2_HIGH), x)
        rest = _multiply_add(builder, n, _constant(-_LN2_LOW), rest)
        series = _constant(1 / math.factorial(_TAYLOR_DEGREE))
        for power in reversed(range(_TAYLOR_DEGREE)):
            series = _multiply_add(builder, series, rest, _constant(1 / math.factorial(power)))
        bits = builder.shl(builder.bitcast(shifted, _BITS), ir.Constant(_BITS, [52] * WIDTH))
        negligible = builder.fcmp_ordered("<", x, _constant(SMALLEST_EXPONENT))
        value = builder.fmul(series, builder.bitcast(bits, _VECTOR))
        return builder.select(negligible, _constant(0.0), value)

    return _lanes(vector), generate
