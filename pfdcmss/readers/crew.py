"""Threads that work through the same segments, taking the jobs in turn."""

import itertools
import threading
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from pfdcmss.readers.batch import Batch
from pfdcmss.readers.jobs import Job, Relay, Stopped, jobs_of
from pfdcmss.readers.layout import Input
from pfdcmss.readers.options import ReadOptions
from pfdcmss.readers.scanning import Workspace
from pfdcmss.readers.shares import Segment, divide
from pfdcmss.readers.sifting import Sieve
from pfdcmss.readers.tally import Tally


@dataclass(frozen=True)
class Task:
    inputs: Sequence[Input]
    options: ReadOptions
    consume: Callable[[int, Batch], None]
    progress: Callable[[int], None]


class _Crew:
    """Job `k` goes to member `k % size`, so that a run can be repeated exactly."""

    def __init__(
        self, task: Task, segments: Sequence[Segment], size: int, stopped: threading.Event
    ) -> None:
        self._task, self._size, self._stopped = task, size, stopped
        self.jobs = self._all_jobs(segments)
        self._drawing, self._counting = Relay(stopped), Relay(stopped)
        self._segment: Segment | None = None
        self._line = self._event = 1
        self.tallies = [Tally() for _ in range(size)]
        self.tickets = [0] * size
        self.waiting = [False] * size  # for input, which a pipe may never bring

    def _all_jobs(self, segments: Sequence[Segment]) -> Generator[Job, None, None]:
        for segment in segments:
            yield from jobs_of(self._task.inputs[segment.input], segment, self._stopped)

    def work(self, member: int, worker: int) -> None:
        task, space = self._task, Workspace()
        for ticket in itertools.count(member, self._size):
            self.tickets[member] = ticket
            with self._drawing.turn(ticket):
                self.waiting[member] = True
                job = None if self._stopped.is_set() else next(self.jobs, None)
                self.waiting[member] = False
            if job is None or self._stopped.is_set():
                return
            each = task.inputs[job.segment.input]
            sieve = Sieve(job.load(space), each.layout, task.options)
            with self._counting.turn(ticket):
                line, event = self._count(job.segment, sieve)
            batch, tally = sieve.finish(each.source.name, job.segment.input, line, event)
            if batch is not None and not self._stopped.is_set():
                task.consume(worker, batch)
            self.tallies[member] += tally
            task.progress(job.size)

    def _count(self, segment: Segment, sieve: Sieve) -> tuple[int, int]:
        """The numbers of a job's first line and first event."""
        if segment is not self._segment:
            self._segment, self._line = segment, segment.first_line
            self._event = segment.first_event or self._event
        first = self._line, self._event
        self._line += sieve.extent
        self._event += sieve.usable
        return first


def _lanes(task: Task, segments: Sequence[Segment], threads: int) -> list[list[Segment]]:
    """Threads share plain text best by turns, but decompress and decode best on their own."""
    inputs = task.inputs
    in_order = task.options.strict or not all(inputs[s.input].layout.times for s in segments)
    texts = (s.size for s in segments if inputs[s.input].splits_anywhere)
    pipe = any(inputs[s.input].source.size is None for s in segments)
    if in_order or pipe or 4 * threads * max(texts, default=0) > sum(s.size for s in segments):
        return [list(segments)]
    return [lane for lane in divide(inputs, segments, threads, ranks=False) if lane] or [[]]


def run(task: Task, segments: Sequence[Segment], threads: int) -> Tally:
    """Read the segments. After a failure or Ctrl-C, no thread goes on consuming."""
    stopped = threading.Event()
    lanes = _lanes(task, segments, threads)
    crews = [
        _Crew(task, lane, len(range(number, threads, len(lanes))), stopped)
        for number, lane in enumerate(lanes)
    ]
    seats = [(crews[worker % len(crews)], worker // len(crews)) for worker in range(threads)]
    failures: list[tuple[int, int, BaseException]] = []

    def work(worker: int) -> None:
        crew, member = seats[worker]
        try:
            crew.work(member, worker)
        except Stopped:
            pass
        except BaseException as error:
            failures.append((crew.tickets[member], worker, error))
            stopped.set()

    def join() -> None:
        for thread, (crew, member) in zip(pool, seats, strict=False):
            while thread.is_alive() and not (stopped.is_set() and crew.waiting[member]):
                thread.join(0.05)

    pool = [threading.Thread(target=work, args=(n,), daemon=True) for n in range(threads)]
    try:
        for thread in pool:
            thread.start()
        join()
    finally:
        stopped.set()
        join()
        if not any(thread.is_alive() for thread in pool):
            for crew in crews:
                crew.jobs.close()
    if failures:
        raise min(failures, key=lambda failure: failure[:2])[2]
    return sum((tally for crew in crews for tally in crew.tallies), Tally())
