"""What the text scanners share: a vector search for bytes, and the table that they fill.

A scanner reads `data[at:end]`, which ends with a line break and is followed by `PADDING` spare
bytes. It fills one column of the table for each record, from column `row`, until the text or the
table runs out, and returns the new `(at, row, line)`.
"""

from typing import Annotated, Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from cpukernels.jit import array, stage

Table = Annotated[NDArray[np.int64], array(np.int64, 2, out=True)]
Text = NDArray[np.uint8]

PADDING = 32

# The rows of the table. Field `k` starts at row `FIELDS + 2 * k` and ends at the row below.
LINE, FLAGS, FIELDS = 0, 1, 2

# The flags of a record.
HASH = 1  # it starts with "#"
REMARK = 2  # it starts with "#" and a blank
SHORT = 4  # it has fewer fields than the header
LONG = 8  # it has more
BROKEN = 16  # it is not in the format of the file
STRAY_QUOTE = 32  # text follows the closing quote of a wanted field
RUNAWAY_QUOTE = 64  # a quote swallowed line breaks and was not closed properly
TOO_DEEP = 128

TAB, LF, CR, SPACE, QUOTE, NUMBER_SIGN, BACKSLASH = b'\t\n\r "#\\'
PLUS, COMMA, MINUS, POINT, COLON, ZERO = b"+,-.:0"


def _hits(context: Any, builder: Any, kind: Any, data: Any, at: Any, wanted: Any) -> Any:
    """LLVM code for a mask of which of the `PADDING` bytes from `at` are among the wanted."""
    lanes = ir.VectorType(ir.IntType(8), PADDING)
    pointer = builder.gep(context.make_array(kind)(context, builder, data).data, [at])
    loaded = builder.load(builder.bitcast(pointer, lanes.as_pointer()), align=1)
    hits = ir.VectorType(ir.IntType(1), PADDING)(None)
    for index in range(len(wanted.type)):
        code = builder.trunc(builder.extract_value(wanted, index), ir.IntType(8))
        first = builder.insert_element(lanes(None), code, ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PADDING)(None))
        hits = builder.or_(hits, builder.icmp_unsigned("==", loaded, spread))
    return builder.bitcast(hits, ir.IntType(PADDING))


def _marks(_: Any, data: Any, at: Any, wanted: Any) -> Any:
    """`marks(data, at, (a, b))`: bit `i` is set if `data[at + i]` is `a` or `b`, for 32 bytes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(_hits(context, builder, signature.args[0], *arguments), ir.IntType(64))

    return numba.int64(data, numba.int64, numba.types.UniTuple(numba.int64, len(wanted))), build


def _find(_: Any, data: Any, at: Any, end: Any, wanted: Any) -> Any:
    """`find(data, at, end, (a, b))`: where the first `a` or `b` is in `data[at:end]`, or `end`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        text, start, stop, codes = arguments
        entry = builder.block
        search, done = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(search)

        builder.position_at_end(search)
        position = builder.phi(start.type)
        mask = _hits(context, builder, signature.args[0], text, position, codes)
        following = builder.add(position, start.type(PADDING))
        position.add_incoming(start, entry)
        position.add_incoming(following, search)
        found = builder.icmp_unsigned("!=", mask, mask.type(0))
        past = builder.icmp_signed(">=", following, stop)
        builder.cbranch(builder.or_(found, past), done, search)

        builder.position_at_end(done)
        step = builder.zext(builder.cttz(mask, ir.IntType(1)(0)), start.type)
        result = builder.add(position, step)
        return builder.select(builder.icmp_signed("<", result, stop), result, stop)

    codes = numba.types.UniTuple(numba.int64, len(wanted))
    return numba.int64(data, numba.int64, numba.int64, codes), build


def _word(_: Any, data: Any, at: Any) -> Any:
    """`word(data, at)`: the eight bytes from `at` as one integer, for comparing."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer = builder.gep(base, [arguments[1]])
        return builder.load(builder.bitcast(pointer, ir.IntType(64).as_pointer()), align=1)

    return numba.int64(data, numba.int64), build


marks = intrinsic(_marks)
find = intrinsic(_find)
word = intrinsic(_word)


@stage
def byte(data: Text, at: int) -> int:
    """`data[at]`, without the test for a negative index."""
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@stage
def is_break(code: int) -> bool:
    return (code == LF) | (code == CR)


@stage
def is_blank(code: int) -> bool:
    return (code == SPACE) | (code == TAB)


@stage
def is_digit(code: int) -> bool:
    return (code >= ZERO) & (code <= ZERO + 9)


@stage
def next_line(data: Text, at: int, end: int) -> int:
    """Step over the line break at `at`."""
    if byte(data, at) == CR and at + 1 < end and byte(data, at + 1) == LF:
        return at + 2
    return at + 1
