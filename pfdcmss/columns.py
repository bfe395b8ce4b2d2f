"""Callers' columns (lists, numpy, Arrow, pandas, polars) as numpy arrays of numbers."""

import math
import sys
from collections.abc import Iterable, Mapping, Set
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfdcmss.errors import DataError, OptionError

Instant = float | datetime | date | np.datetime64

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def on_device(values: object) -> bool:
    """Whether this is an array in GPU memory."""
    return hasattr(values, "__cuda_array_interface__")


def is_single(values: object) -> bool:
    """Whether this is one value rather than a column."""
    if isinstance(values, str | bytes | bytearray) or getattr(values, "ndim", None) == 0:
        return True
    return not isinstance(values, Iterable) and not _speaks_arrow(values) and not on_device(values)


def unwrap(values: Any, what: str) -> Any:
    """A column as a list, a numpy array or an Arrow array: one-dimensional and with no nulls."""
    if on_device(values):
        values = sys.modules["cupy"].asnumpy(values) if "cupy" in sys.modules else values.get()
    if is_single(values):
        return values.reshape(1) if isinstance(values, np.ndarray) else [values]
    if isinstance(values, Mapping | Set):
        raise TypeError(f"{what} must be in order, which a {type(values).__name__} is not.")
    if getattr(values, "ndim", 1) != 1 or hasattr(values, "columns"):
        raise DataError(f"{what} must be one column, not of shape {np.shape(values)}.")
    if hasattr(values, "recordmask") and np.ma.is_masked(values):
        raise DataError(f"{what} has masked values. Drop those events first.")
    if isinstance(getattr(values, "dtype", None), np.dtype):
        return np.asarray(values)
    if _speaks_arrow(values) or type(values).__module__.startswith("pandas"):
        return _arrow(values, what)
    if isinstance(values, range) and max(abs(values.start), abs(values.stop)) < 2**62:
        return np.arange(values.start, values.stop, values.step)
    return values if isinstance(values, list) else list(values)


def arrow_numbers(array: Any, dtype: str) -> NDArray[Any]:
    """A view of a fixed-width Arrow array. `to_numpy` would import pandas where it is installed."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def to_floats(values: Any, what: str) -> NDArray[np.float64]:
    """A column of numbers as contiguous floats. Times may be datetimes: they give epoch seconds."""
    column = unwrap(values, what)
    if isinstance(column, list):
        column = np.array(column, object) if _has_datetimes(column) else _from_list(column, what)
    elif not isinstance(column, np.ndarray):
        column = _from_arrow(column)
    if column.dtype.kind == "M" and what != "weights":
        return _seconds(column)
    if column.dtype.kind == "O":
        convert = _number if what == "weights" else _moment
        try:
            return np.fromiter(map(convert, column), np.float64, len(column))
        except (TypeError, ValueError, OverflowError) as error:
            raise DataError(f"{what} must be numbers: {error}") from None
    if column.dtype.kind not in "iufb":
        kinds = "numbers" if what == "weights" else "numbers or datetimes"
        raise DataError(f"{what} must be {kinds}, not {column.dtype}.")
    return np.require(column, np.float64, ["C", "A"])


def to_instant(value: Instant, what: str) -> float:
    """One time as a number."""
    try:
        instant = _moment(value)
    except (TypeError, ValueError, OverflowError):
        instant = math.nan
    if not math.isfinite(instant):
        raise OptionError(f"{what} must be a finite number or a datetime, not {value!r}.")
    return instant


def _speaks_arrow(values: object) -> bool:
    return hasattr(values, "__arrow_c_array__") or hasattr(values, "__arrow_c_stream__")


def _arrow(values: Any, what: str) -> Any:
    import pyarrow as pa

    if type(values).__module__.startswith("pandas"):
        values = pa.array(values)
    elif not isinstance(values, pa.Array | pa.ChunkedArray):
        streams = hasattr(values, "__arrow_c_stream__")
        values = pa.chunked_array(values) if streams else pa.array(values)
    if isinstance(values, pa.ChunkedArray):
        if values.num_chunks > 1 and values.type in (pa.string(), pa.binary()):  # may pass 2 GB
            values = values.cast(pa.large_string() if values.type == "string" else "large_binary")
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if pa.types.is_dictionary(values.type) and values.dictionary.null_count:
        values = values.dictionary_decode()
    if values.null_count:
        raise DataError(
            f"{what} has {values.null_count:,} missing values. Drop those events first."
        )
    return values


def _from_arrow(array: Any) -> NDArray[Any]:
    import pyarrow as pa

    if pa.types.is_timestamp(array.type):
        return arrow_numbers(array, f"datetime64[{array.type.unit}]")
    if pa.types.is_decimal(array.type):
        array = array.cast(pa.float64())
    return np.asarray(array.to_numpy(zero_copy_only=False))


def _from_list(values: list[Any], what: str) -> NDArray[Any]:
    try:
        array = np.array(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise DataError(f"{what} must be one column, not a list of lists.")
    return array


def _has_datetimes(values: list[Any]) -> bool:
    return bool(values) and isinstance(values[0], date)


def _seconds(times: NDArray[np.datetime64]) -> NDArray[np.float64]:
    unit, step = np.datetime_data(times.dtype)
    if unit not in _PER_SECOND or step != 1:
        unit, times = "us", times.astype("datetime64[us]")
    seconds: NDArray[np.float64] = times.view(np.int64) / _PER_SECOND[unit]
    seconds[np.isnat(times)] = np.nan
    return seconds


def _moment(value: Any) -> float:
    """A datetime that names no zone is in UTC, as in numpy, Arrow and pandas."""
    if isinstance(value, np.datetime64):
        return float(_seconds(np.array([value]))[0])
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    return _number(value)


def _number(value: Any) -> float:
    if isinstance(value, str | bytes):
        raise TypeError(f"{value!r} is text")
    return float(value)
