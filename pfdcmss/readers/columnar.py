"""Parquet, Arrow IPC and .npy files. Each is a list of parts that can be read on their own."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from pfdcmss.errors import DataError
from pfdcmss.readers import arrays
from pfdcmss.readers.batch import Cells
from pfdcmss.readers.layout import Layout, Sample
from pfdcmss.readers.sources import Source

BATCH_ROWS = 2**17
_SAMPLE_ROWS = 200

_Path = tuple[str, ...]


def _leaves(fields: Any, path: _Path = ()) -> Iterator[tuple[_Path, Any]]:
    """The path and type of each column, with those inside structs and without lists."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from _leaves(field.type, (*path, field.name))
        elif not pa.types.is_nested(getattr(field.type, "storage_type", field.type)):
            yield (*path, field.name), field.type


def _column(batch: Any, path: _Path) -> Any:
    array = batch.column(batch.schema.names.index(path[0]))
    for name in path[1:]:
        array = array.flatten()[array.type.get_field_index(name)]
    return array.storage if isinstance(array, pa.ExtensionArray) else array


class _Parquet:
    def __init__(self, source: Source) -> None:
        import pyarrow.parquet as pq

        # Read as it is needed, so that memory does not grow with the size of a row group.
        self._open = functools.partial(
            pq.ParquetFile,
            pa.OSFile(source.path),
            buffer_size=2**18,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        file = self._open()
        self._metadata = file.metadata
        self.columns = list(_leaves(file.schema_arrow))

    def parts(self) -> list[tuple[int, int]]:
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        return [(group.num_rows, group.total_byte_size) for group in groups]

    def batches(self, parts: range, wanted: Sequence[int], rows: int) -> Iterator[list[Any]]:
        paths = [self.columns[column][0] for column in wanted]
        names = [".".join(path) for path in paths]
        coded = [name for name in names if parts and self._is_coded(name, parts)]
        file = self._open(metadata=self._metadata, read_dictionary=coded)
        # One reader for many groups keeps what it has read of them all.
        for group in parts:
            for batch in file.iter_batches(rows, [group], names, use_threads=False):
                yield [_column(batch, path) for path in paths]

    def _is_coded(self, name: str, parts: range) -> bool:
        """Whether text is stored as codes into a dictionary; else Arrow would have to build one."""
        group = self._metadata.row_group(parts[0])
        return any(
            chunk.path_in_schema == name
            and chunk.physical_type == "BYTE_ARRAY"
            and chunk.has_dictionary_page
            and chunk.total_uncompressed_size < 4 * chunk.num_values
            for chunk in map(group.column, range(group.num_columns))
        )


class _Arrow:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._indexed = source.head(6) == b"ARROW1"  # the file format, not the stream format
        self.columns = list(_leaves(self._open().schema))

    def _open(self, fields: list[int] | None = None) -> Any:
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        opener = pa.ipc.open_file if self._indexed else pa.ipc.open_stream
        return opener(pa.OSFile(self._source.path), options=options)

    def parts(self) -> list[tuple[int, int]]:
        if not self._indexed:
            return [(1, 1)]  # Its rows are known only once it has been read.
        reader = self._open([0])
        counts = (reader.get_batch(n).num_rows for n in range(reader.num_record_batches))
        return [(count, count) for count in counts]

    def batches(self, parts: range, wanted: Sequence[int], rows: int) -> Iterator[list[Any]]:
        paths = [self.columns[column][0] for column in wanted]
        names = self._open().schema.names
        reader = self._open(sorted({names.index(path[0]) for path in paths}))
        for batch in map(reader.get_batch, parts) if self._indexed else reader:
            # The file's offsets are used as they are, and the kernels trust them.
            batch.validate(full=True)
            for start in range(0, batch.num_rows, rows):
                yield [_column(batch.slice(start, rows), path) for path in paths]


class _Npy:
    _PART_ROWS = BATCH_ROWS

    def __init__(self, source: Source) -> None:
        self._path = source.path
        if b"'|O'" in source.head(4096).partition(b"\n")[0]:
            raise DataError(
                f"{source.name}: the array holds Python objects, which are unsafe to load. Save it"
                " with a dtype of numbers or text."
            )
        array = self._map()
        self._rows = len(array) if array.ndim else 0
        if array.ndim != 1 and (array.ndim != 2 or array.dtype.names or array.shape[1] > 10_000):
            raise DataError(
                f"{source.name}: the array's shape is {array.shape}. Save one event a row, with"
                " one column or a few."
            )
        width = array.shape[1] if array.ndim == 2 else 1
        self.named = bool(array.dtype.names)
        self._keys = [n for n in array.dtype.names or () if not array.dtype[n].shape]
        names = self._keys if self.named else [str(n + 1) for n in range(width)]
        empty = array[:0]
        self.columns = [((name,), self._take(empty, n).type) for n, name in enumerate(names)]

    def _map(self) -> Any:
        return np.load(self._path, mmap_mode="r")

    def _take(self, rows: Any, column: int) -> Any:
        if self.named:
            return arrays.from_numpy(np.array(rows[self._keys[column]]))
        return arrays.from_numpy(np.array(rows[:, column] if rows.ndim == 2 else rows))

    def parts(self) -> list[tuple[int, int]]:
        starts = range(0, self._rows, self._PART_ROWS)
        return [(count := min(self._PART_ROWS, self._rows - start), count) for start in starts]

    def batches(self, parts: range, wanted: Sequence[int], rows: int) -> Iterator[list[Any]]:
        stop = min(parts.stop * self._PART_ROWS, self._rows)
        for start in range(parts.start * self._PART_ROWS, stop, rows):
            piece = self._map()[start : min(start + rows, stop)]  # Mapped anew, to free its pages.
            yield [self._take(piece, column) for column in wanted]


def _open(source: Source, form: str) -> _Parquet | _Arrow | _Npy:
    if form == "parquet":
        return _Parquet(source)
    return _Arrow(source) if form == "arrow" else _Npy(source)


def sniff(source: Source, form: str) -> tuple[Sample, tuple[tuple[int, int], ...]]:
    """The sample, and the rows and size of each part."""
    with source.explained():
        file = _open(source, form)
        parts = tuple(file.parts())

    @functools.cache
    def values(column: int) -> list[str]:
        batches = file.batches(range(len(parts)), [column], _SAMPLE_ROWS)
        with source.explained():
            found = next(batches, [None])[0]
            if found is None:
                return []
            if pa.types.is_integer(found.type) or pa.types.is_floating(found.type):
                return [f"{v:.17g}" for v in found.to_pylist() if v is not None and v == v]
            data, starts, ends = arrays.spans(found)
        texts = (data[a:b].tobytes() for a, b in zip(starts, ends, strict=True) if a < b)
        return [text.decode(errors="replace").strip() for text in texts]

    names = tuple(".".join(path) for path, _ in file.columns)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DataError(f"{source.name}: two columns are called {twice!r}. Rename one of them.")
    types = {
        n: name for n, (_, kind) in enumerate(file.columns) if (name := arrays.time_type(kind))
    }
    layout = Layout(form, names, named=getattr(file, "named", True))
    return Sample(layout, values, sum(rows for rows, _ in parts), types), parts


def read(source: Source, layout: Layout, parts: range) -> Iterator[Cells]:
    """The wanted cells of some parts. Small batches are joined."""
    wanted, waiting, count = layout.wanted, list[list[Any]](), 0

    def joined() -> Cells:
        columns = [
            pieces[0] if len(pieces) == 1 else pa.concat_arrays(pieces)
            for pieces in zip(*waiting, strict=True)
        ]
        waiting.clear()
        return Cells(dict(zip(wanted, columns, strict=True)), count, count)

    with source.explained(), contextlib.closing(_batches(source, layout, parts)) as batches:
        for batch in batches:
            if waiting and len(batch[0]) >= BATCH_ROWS // 4:
                yield joined()
                count = 0
            waiting.append(batch)
            count += len(batch[0])
            if count >= BATCH_ROWS // 4:
                yield joined()
                count = 0
        if waiting:
            yield joined()


def _batches(source: Source, layout: Layout, parts: range) -> Any:
    return _open(source, layout.format).batches(parts, layout.wanted, BATCH_ROWS)
