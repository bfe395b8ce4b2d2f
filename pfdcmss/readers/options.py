"""What the user said about the input."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Columns are names, or numbers from 1. What is left out is told from the content."""

    items: tuple[str, ...] = ()  # several make a compound key
    times: tuple[str, ...] = ()  # a date and a time may be two; ("none",) counts events
    weight: str | None = None
    time_format: str | None = None  # a strptime pattern, or s, ms, us or ns
    timezone: str = "UTC"  # of the times that name no zone
    since: float | None = None  # events before it are left out
    until: float | None = None  # events after it are left out
    landmark: float | None = None  # of polynomial decay: an earlier event is unusable
    needs_time: bool = True  # False when nothing fades: then input with no time column will do
    format: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    strict: bool = False
