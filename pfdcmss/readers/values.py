"""The items, times and weights of some cells, whether those are text or Arrow arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfdcmss.readers import numerals
from pfdcmss.readers.batch import Cells, Column, Floats, Mask
from pfdcmss.readers.instants import DIGITS, EARLIEST, EXCEL, EXCEL_EPOCH, LATEST
from pfdcmss.readers.layout import Layout
from pfdcmss.spans import Spans


def text_of(column: Column) -> Spans:
    if isinstance(column, Spans):
        return column
    from pfdcmss.readers import arrays

    return arrays.spans(column)


def shown(column: Column, row: int) -> str:
    """One cell, as a message quotes it."""
    if not isinstance(column, Spans):
        column, row = text_of(column.slice(row, 1)), 0
    start, end = column.starts[row], column.ends[row]
    text = column.data[start : min(end, start + 60)].tobytes().decode(errors="replace")
    return repr(text + "..." * int(end > start + 60)) if text else ""


def join(parts: Sequence[Spans], mark: str, *, escape: bool) -> Spans:
    from cpukernels.scan_spans import append_part

    room = sum((part.ends - part.starts) * (1 + escape) + 1 for part in parts)
    starts = np.cumsum(room) - room
    data, cursors = np.empty(np.sum(room), np.uint8), starts.copy()
    for part in parts:
        append_part(*part, ord(mark), escape, data, cursors)
    return Spans(data, starts, cursors - 1)


def is_dash(text: Spans) -> Mask:
    """Which cells are the "-" that logs write for nothing."""
    found: Mask = text.ends - text.starts == 1
    return found & (text.data[text.starts] == ord("-")) if found.any() else found


def items(cells: Cells, layout: Layout) -> tuple[Any, NDArray[Any] | None]:
    """The items, and their sizes (0 if missing); or None if all are there and short."""
    columns = [cells.columns[column] for column in layout.items]
    if len(columns) == 1 and not isinstance(columns[0], Spans):
        from pfdcmss.readers import arrays

        return arrays.items(columns[0])
    parts = [text_of(column) for column in columns]
    text = parts[0] if len(parts) == 1 else join(parts, "|", escape=True)
    sizes = text.ends - text.starts
    for part in parts:
        if len(parts) > 1:
            sizes[part.starts == part.ends] = 0
        if layout.format == "zeek":
            sizes[is_dash(part)] = 0
    return text, sizes


def bad_text(text: Spans) -> Mask:
    from cpukernels.scan_spans import find_bad_utf8

    bad = np.empty(len(text.starts), np.bool_)
    find_bad_utf8(*text, bad.view(np.uint8))
    return bad


def keep(found: Any, wanted: Mask) -> Any:
    """Some of the items."""
    if isinstance(found, Spans):
        return Spans(found.data, found.starts[wanted], found.ends[wanted])
    if isinstance(found, np.ndarray):
        return found[wanted]
    from pfdcmss.readers import arrays

    return arrays.keep(found, wanted)


def _numbers(column: Column, decimal: str, digits: int = 0) -> Floats:
    if not isinstance(column, Spans):
        from pfdcmss.readers import arrays

        if (found := arrays.numbers(column, digits)) is not None:
            return found
    return numerals.parse(text_of(column), decimal, -digits)


def weights(cells: Cells, layout: Layout) -> Floats | None:
    if layout.weight is None:
        return None
    column = cells.columns[layout.weight]
    found = _numbers(column, layout.weight_decimal)
    if layout.format in ("access-log", "zeek"):
        found[is_dash(column)] = 0
    return found


def time_column(cells: Cells, layout: Layout) -> Column:
    columns = [cells.columns[column] for column in layout.times]
    if len(columns) == 1:
        return columns[0]
    return join([text_of(column) for column in columns], " ", escape=False)


def _in_one_unit(seconds: Floats, digits: int) -> Floats:
    """Mend epochs in another unit than most: a factor of 1,000 puts them far from real dates."""
    if not EARLIEST < seconds.min() <= seconds.max() < LATEST:
        for factor in (1e3, 1e6, 1e9):
            too_large = (seconds > EARLIEST * factor) & (seconds < LATEST * factor)
            too_small = (seconds > EARLIEST / factor) & (seconds < LATEST / factor)
            too_small &= factor <= 10**digits  # No unit is coarser than the second.
            seconds = seconds / np.where(too_large, factor, 1) * np.where(too_small, factor, 1)
    return seconds


def times(column: Column, layout: Layout) -> tuple[Floats, Mask | bool]:
    """Seconds, or NaN; and which of them name no zone."""
    form = layout.time_format
    if not isinstance(column, Spans):
        from pfdcmss.readers import arrays

        if typed := arrays.seconds(column):
            return typed
    if form in DIGITS:
        seconds = _numbers(column, layout.time_decimal, DIGITS[form])
        return _in_one_unit(seconds, DIGITS[form]) if layout.any_unit else seconds, False
    if form == EXCEL:  # Days carry rounding errors, and a spreadsheet shows milliseconds at most.
        return np.round((_numbers(column, layout.time_decimal) - EXCEL_EPOCH) * 86400, 3), True
    from pfdcmss.readers.times import parse

    return parse(text_of(column), form)
