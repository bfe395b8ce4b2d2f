"""Arrow arrays as numpy arrays and spans.

They are read from their buffers, because pyarrow's own conversions import pandas where it is
installed, and that takes longer than reading ten million rows.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pfdcmss.readers.batch import Floats, Mask
from pfdcmss.readers.instants import DIGITS
from pfdcmss.spans import Spans

_NO_BYTES = np.zeros(0, np.uint8)


def is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_bytes(kind: Any) -> bool:
    return kind in (pa.binary(), pa.large_binary())


def time_type(kind: Any) -> str | None:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return "instant"
    return "date" if pa.types.is_date(kind) else "clock" if pa.types.is_time(kind) else None


def nulls(array: Any) -> Mask | None:
    if not array.null_count:
        return None
    if pa.types.is_null(array.type):
        return np.ones(len(array), np.bool_)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.logical_not(bits[array.offset : array.offset + len(array)])


def raw(array: Any) -> NDArray[Any]:
    """The values of a fixed-width array, with anything in place of its nulls."""
    kind = array.type
    code = "f" if pa.types.is_floating(kind) else "u" if pa.types.is_unsigned_integer(kind) else "i"
    size = kind.bit_width // 8
    buffer = array.buffers()[1] or b""
    return np.frombuffer(buffer, f"{code}{size}", len(array), array.offset * size)


def from_numpy(values: NDArray[Any]) -> Any:
    if values.dtype.kind in "iuf" and values.itemsize <= 8:
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
        kind = pa.from_numpy_dtype(values.dtype)
        return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])
    if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] not in DIGITS:
        values = values.astype("datetime64[s]")
    array = pa.array(np.ascontiguousarray(values, values.dtype.newbyteorder("=")))
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def keep(array: Any, wanted: Mask) -> Any:
    bits = pa.py_buffer(np.packbits(wanted, bitorder="little"))
    return array.filter(pa.Array.from_buffers(pa.bool_(), len(wanted), [None, bits]))


def decoded(array: Any) -> Any:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def as_text(array: Any) -> Any:
    """Values as a CSV file would have them, but for whole floats, which become integers."""
    array = decoded(array)
    if array.type in (pa.string(), pa.large_string()) or is_bytes(array.type):
        return array
    if pa.types.is_fixed_size_binary(array.type) or pa.types.is_binary_view(array.type):
        return array.cast(pa.large_binary())
    if not pa.types.is_floating(array.type):
        return array.cast(pa.large_string())
    import pyarrow.compute as pc

    # pandas stores a column of integers as floats once one is missing.
    array = array.cast(pa.float32()) if array.type == pa.float16() else array
    whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 2.0**63))
    integers = array.cast(pa.int64(), safe=False).cast(pa.string())
    return pc.if_else(pc.is_nan(array), None, pc.if_else(whole, integers, array.cast(pa.string())))


def spans(array: Any) -> Spans:
    """Any array as text. A null is empty."""
    array = as_text(array)
    size = 4 if array.type in (pa.string(), pa.binary()) else 8
    _, offsets, data = array.buffers()
    if not len(array):
        return Spans(_NO_BYTES, np.zeros(0, np.int64), np.zeros(0, np.int64))
    bounds = np.frombuffer(offsets, f"i{size}", len(array) + 1, array.offset * size)
    starts, ends = (bounds := bounds.astype(np.int64, copy=False))[:-1], bounds[1:]
    if (missing := nulls(array)) is not None:
        ends = np.where(missing, starts, ends)
    return Spans(np.frombuffer(data, np.uint8) if data else _NO_BYTES, starts, ends)


def items(array: Any) -> tuple[Any, NDArray[Any] | None]:
    """The array as a sketch takes it, and each item's size (0 if missing) if any matters."""
    kind, missing = array.type, nulls(array)
    if pa.types.is_integer(kind):
        values = array if kind == pa.uint64() else raw(array).astype(np.int64, copy=False)
        return values, None if missing is None else ~missing
    if pa.types.is_dictionary(kind) and is_text(kind.value_type) and len(array.dictionary):
        words = spans(array.dictionary)
        lengths = words.ends - words.starts
        # The sketch hashes a whole dictionary, which pays only if it is shorter than the batch.
        if (
            2 * len(lengths) < len(array)
            and not array.dictionary.null_count
            and (kind.value_type != pa.string_view())
        ):
            if missing is None and lengths.min() > 0 and lengths.max() < 256:
                return array, None
            sizes = lengths.take(raw(array.indices), mode="clip")
            return array, sizes if missing is None else sizes * ~missing
        index = raw(array.indices)
        starts, ends = words.starts.take(index, mode="clip"), words.ends.take(index, mode="clip")
        text = Spans(
            words.data, starts, ends if missing is None else np.where(missing, starts, ends)
        )
        return text, text.ends - text.starts
    array = as_text(array)
    text = spans(array)
    return array if is_bytes(array.type) else text, text.ends - text.starts


def numbers(array: Any, digits: int = 0) -> Floats | None:
    """The values over `10 ** digits`, with NaN for nulls; None if they are text."""
    array = decoded(array)
    kind = array.type
    if pa.types.is_decimal(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
        array = array.cast(pa.float64())
    elif not pa.types.is_primitive(kind):
        return None
    values = raw(array)
    result: Floats
    if digits == 9 and values.dtype.kind != "f":  # Nanoseconds have more digits than a float.
        whole = values.astype(np.int64, copy=False) // 10**9
        result = whole + (values - whole * 10**9) / 1e9
    else:
        result = values.astype(np.float64, copy=bool(digits))
        if digits:
            result /= 10.0**digits
    missing = nulls(array)
    return result if missing is None else np.where(missing, np.nan, result)


def seconds(array: Any) -> tuple[Floats, bool] | None:
    """The times of an array that has a time type, and whether they name no zone."""
    if not time_type(array.type):
        return None
    array = decoded(array)
    kind = array.type
    unit = "s" if kind == pa.date32() else "ms" if kind == pa.date64() else kind.unit
    values = numbers(array, DIGITS[unit])
    assert values is not None
    local = pa.types.is_date(kind) or (pa.types.is_timestamp(kind) and kind.tz is None)
    return values * 86400 if kind == pa.date32() else values, local
