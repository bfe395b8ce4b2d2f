"""Rows on their way in: `Cells` as they lie in the input, then a `Batch` of events."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Column: TypeAlias = Any  # `Spans` of text, or an Arrow array


@dataclass
class Batch:
    """Usable events. The arrays may be reused once their consumer returns."""

    items: Any  # int64 numpy array, `Spans`, or an Arrow array with no nulls
    times: Floats  # epoch seconds, or event numbers; finite
    weights: Floats | None = None  # finite, and not negative

    def __len__(self) -> int:
        return len(self.times)


@dataclass
class Cells:
    """The wanted columns of some rows, not yet checked."""

    columns: dict[int, Column]
    count: int
    extent: int  # how many lines, or rows, of the input they take up
    lines: Ints | None = None  # of each row, from 0; None if row `i` is line `i`
    flags: Ints | None = None  # see `cpukernels.scan_bytes`; None if no row has any
    valid_text: bool = True  # False if the text may not be UTF-8
    fatal: str | None = None  # why nothing can be read from here on

    def line(self, row: int) -> int:
        return row if self.lines is None else int(self.lines[row])
