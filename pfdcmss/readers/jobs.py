"""A segment as a row of jobs, each of which one thread turns into one batch of cells."""

import contextlib
import functools
import threading
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

from pfdcmss.errors import DataError
from pfdcmss.readers import limits
from pfdcmss.readers.batch import Cells
from pfdcmss.readers.decoding import text_blocks
from pfdcmss.readers.layout import COLUMNAR, Input
from pfdcmss.readers.scanning import Workspace, too_long
from pfdcmss.readers.shares import Segment


class Stopped(Exception):
    """Another thread has failed, so this one's work is not wanted."""


class Relay:
    """A stretch of code that threads pass one at a time, in the order of their tickets from 0."""

    def __init__(self, stopped: threading.Event) -> None:
        self._stopped = stopped
        self._changed = threading.Condition()
        self._ticket = 0

    @contextlib.contextmanager
    def turn(self, ticket: int) -> Iterator[None]:
        with self._changed:
            while self._ticket != ticket and not self._stopped.is_set():
                self._changed.wait(0.05)
            if self._ticket != ticket:
                raise Stopped
        yield
        with self._changed:
            self._ticket += 1
            self._changed.notify_all()


class Job(NamedTuple):
    segment: Segment
    size: int  # bytes on disk
    load: Callable[[Workspace], Cells]


def jobs_of(
    each: Input, segment: Segment, stopped: threading.Event, *, peek: bool = False
) -> Generator[Job, None, None]:
    """What must be done in order, such as decompressing, is done as the jobs are drawn."""
    if each.layout.format in COLUMNAR:
        yield from _columnar_jobs(each, segment)
        return
    blocks = _Blocks(each, stopped)
    if each.splits_anywhere:
        left = segment.size
        for ticket, start in enumerate(range(segment.start, segment.stop, each.block)):
            size = min(each.block, segment.stop - start)
            last = start + size == segment.stop
            done = left if last else min(size, left)
            left -= done
            yield Job(segment, done, functools.partial(blocks.read, ticket, start, size, last))
    else:
        with text_blocks(each.source, each.layout, each.block, peek=peek) as pieces:
            for ticket, (text, size, last) in enumerate(pieces):
                yield Job(segment, size, functools.partial(blocks.take, ticket, text, last))


def _columnar_jobs(each: Input, segment: Segment) -> Iterator[Job]:
    from pfdcmss.readers import columnar

    rows = max(sum(count for count, _ in each.parts[segment.start : segment.stop]), 1)
    left = segment.size
    for cells in columnar.read(each.source, each.layout, range(segment.start, segment.stop)):
        size = min(left, -(-segment.size * cells.count // rows))
        left -= size
        yield Job(segment, size, functools.partial(_as_they_are, cells))


def _as_they_are(cells: Cells, _: Workspace) -> Cells:
    return cells


class _Blocks:
    """Blocks of text are read and scanned in parallel. Between the two, each takes over the
    unfinished record of the block before it."""

    def __init__(self, each: Input, stopped: threading.Event) -> None:
        self._source, self._layout = each.source, each.layout
        self._relay = Relay(stopped)
        self._unfinished = b""

    def read(self, ticket: int, start: int, size: int, last: bool, space: Workspace) -> Cells:
        with self._source.explained(), open(self._source.path, "rb") as file:
            file.seek(start)
            if file.readinto(space.room(size)) < size:
                raise DataError(
                    f"{self._source.name}: the file shrank while it was read. Read a copy, or"
                    " follow it with `pfdcmss watch`."
                )
        return self._scan(ticket, last, space)

    def take(self, ticket: int, text: bytes | bytearray, last: bool, space: Workspace) -> Cells:
        space.room(len(text))[:] = text
        return self._scan(ticket, last, space)

    def _scan(self, ticket: int, last: bool, space: Workspace) -> Cells:
        with self._relay.turn(ticket):
            if len(self._unfinished) > limits.LONGEST_LINE:
                return too_long()
            space.prepend(self._unfinished)
            self._unfinished = b"" if last else space.cut(self._layout)
        return space.scan(self._layout)
