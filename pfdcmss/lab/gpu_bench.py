"""The rate of the GPU update, timed by CUDA events, with and without the copy from the host."""

import statistics
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpukernels.launch import Batch
from pfdcmss.decay import Exponential, law_of
from pfdcmss.devices import choose_device
from pfdcmss.errors import SetupError
from pfdcmss.gpu.card import Card
from pfdcmss.gpu.engine import GpuEngine
from pfdcmss.gpu.selfcheck import checked_card
from pfdcmss.parameters import Parameters, whole

Stream = Callable[[float, int], tuple[NDArray[np.int64], NDArray[np.float64]]]

SKEWS = (0.0, 1.1, 2.0)
WIDTHS = (1340, 13_592, 135_915)  # the paper's, and those of epsilon = 1e-4 and 1e-5
REPEATS = 5


def measure(device: str, events: int, stream: Stream) -> list[dict[str, Any]]:
    """Events per second for each skew and width. `stream(skew, events)` gives keys and times."""
    whole("events", events, 1)
    device = choose_device(device)
    if device == "cpu":
        raise SetupError("This benchmark needs a GPU.")
    card, rows = checked_card(int(device.removeprefix("gpu:"))), []
    for skew in SKEWS:
        keys, times = stream(skew, events)
        batch = Batch(keys.view(np.uint64), times, None)
        for width in WIDTHS:
            parameters = Parameters(width, 4, 0, Exponential(3600))
            case = f"{f'skew {skew:g}' if skew else 'uniform'}, {parameters.depth} x {width}"
            for what, timer in (("kernel only", _kernels), ("with transfer", _with_transfer)):
                rate = events / timer(card, parameters, batch)
                rows.append({"case": case, "what": what, "events_per_second": rate})
    return rows


def _kernels(card: Card, parameters: Parameters, batch: Batch) -> float:
    """The three kernels of an update, back to back, on columns that are on the device."""
    cupy, kernels = card.cupy, card.kernels
    law, newest = law_of(parameters.decay), float(batch.times.max())
    with card.working():
        resident = Batch(cupy.asarray(batch.keys), cupy.asarray(batch.times), None)
        salts = cupy.asarray(parameters.salts)
        cells = cupy.zeros((parameters.depth, parameters.width, 3), np.uint64)

        def update() -> None:
            kernels.survey(resident, -sys.float_info.max)
            kernels.fold(cells, 1.0, kernels.absorb(resident, law, newest, salts, parameters.width))

        return _seconds(cupy, update)


def _with_transfer(card: Card, parameters: Parameters, batch: Batch) -> float:
    """A whole update from ordinary host memory. It returns only when its streams are idle."""
    engine = GpuEngine(parameters, card)
    with card.selected():
        return _seconds(card.cupy, lambda: engine.update(*batch))


def _seconds(cupy: Any, work: Callable[[], None]) -> float:
    """The median time between two events on the current stream, after a run that warms up."""
    stream, seconds = cupy.cuda.get_current_stream(), []
    work()
    for _ in range(REPEATS):
        start = stream.record()
        start.synchronize()
        work()
        end = stream.record()
        end.synchronize()
        seconds.append(float(cupy.cuda.get_elapsed_time(start, end)) / 1000)
    return statistics.median(seconds)
