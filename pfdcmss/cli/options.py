"""The options that commands share, in groups, and what they come to."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pfdcmss.cli.process import log
from pfdcmss.cli.targets import check_plot
from pfdcmss.durations import parse_duration
from pfdcmss.errors import OptionError
from pfdcmss.readers import FORMATS, ReadOptions

if TYPE_CHECKING:
    from pfdcmss.decay import Decay
    from pfdcmss.parameters import Parameters
    from pfdcmss.results import Result
    from pfdcmss.sketch import Sketch

DEFAULT_PHI, TOP_EPSILON = 0.01, 1e-4


class Output(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


class Listing(StrEnum):
    table = "table"
    json = "json"


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="FILE", help="Files or folders. None, or -, is standard input."),
]
Timezone = Annotated[str, option("ZONE", "Of times that name no zone. Default: UTC.")]
Device = Annotated[str, option("NAME", "cpu (the default), gpu, gpu:N or auto.")]
Plot = Annotated[str | None, option("FILE", "Draw the result, as .png, .svg or .pdf.")]
ListingOption = Annotated[Listing, option("FORM", "table (the default) or json.")]
Save = Annotated[str | None, option("FILE", "Keep the sketch, for `query` and `merge`.")]


@dataclass
class Columns:
    item: Annotated[
        list[str] | None,
        option("COL", "What to count: a name, or a number from 1. Repeat for a compound key."),
    ] = None
    time: Annotated[
        list[str] | None,
        option(
            "COL",
            "When it happened; found if only one column fits. Repeat for a date and a time. "
            "`none` counts events instead.",
        ),
    ] = None
    weight: Annotated[str | None, option("COL", "What each event weighs. Default: 1.")] = None


@dataclass
class Fading:
    half_life: Annotated[
        str | None,
        option(
            "DURATION",
            "Weights halve this often: 90s, 15m, 1h, 7d, 2w. A bare number is in seconds, or in "
            "events with --time none. With no decay option, nothing fades.",
        ),
    ] = None
    polynomial: Annotated[
        float | None, option("BETA", "Fade polynomially instead. Needs --landmark.")
    ] = None
    landmark: Annotated[str | None, option("TIME", "A time before every event.")] = None

    def decay(self, reading: ReadOptions) -> "Decay":
        from pfdcmss.decay import Exponential, Polynomial

        if self.half_life is not None and self.polynomial is not None:
            raise OptionError("Give --half-life or --polynomial, not both.")
        if (self.polynomial is None) != (self.landmark is None):
            raise OptionError("--polynomial BETA and --landmark TIME go together.")
        if self.polynomial is not None:
            return Polynomial(self.polynomial, instant("--landmark", self.landmark, reading) or 0)
        if self.half_life is None:
            return None
        return Exponential(duration("--half-life", self.half_life))

    def require_count(self) -> None:
        """Where times are event numbers, a half-life of `1h` would silently mean 3,600 events."""
        if self.half_life and self.half_life.strip()[-1:].isalpha():
            raise OptionError(
                f"With --time none the half-life is a number of events, not {self.half_life!r}."
            )


@dataclass
class Question:
    phi: Annotated[
        float | None, option("SHARE", "List items above this share of the total. Default: 0.01.")
    ] = None
    top: Annotated[int | None, option("K", "List the K heaviest items instead.")] = None
    at: Annotated[str | None, option("TIME", "The query time. Default: the newest event's.")] = None
    output: Annotated[Output | None, option("FORM", "table, json or csv.")] = None
    plot: Plot = None

    @property
    def share(self) -> float:
        return DEFAULT_PHI if self.phi is None else self.phi

    def check(self) -> None:
        from pfdcmss.parameters import fraction, whole

        if self.phi is not None and self.top is not None:
            raise OptionError("Give --phi or --top, not both.")
        fraction("--phi", self.share)
        if self.top is not None:
            whole("--top", self.top, 1)
        check_plot(self.plot)

    def warn_if_narrow(self, parameters: "Parameters") -> None:
        if self.top is None and parameters.epsilon >= self.share:
            log.warning(
                f"A width of {parameters.width:,} allows errors of {parameters.epsilon:.2g} of the "
                f"total, which is not below phi = {self.share:g}. The bounds still hold, but light "
                "items may be listed and heavy ones missed."
            )

    def ask(self, sketch: "Sketch", at: float | None) -> "Result":
        return sketch.top(self.top, at) if self.top else sketch.heavy_hitters(self.share, at)


@dataclass
class Size:
    epsilon: Annotated[
        float | None,
        option("SHARE", "The error allowed. Default: phi / 10, or 0.0001 with --top."),
    ] = None
    delta: Annotated[
        float | None, option("CHANCE", "The chance of a greater error. Default: 0.02.")
    ] = None
    width: Annotated[int | None, option("N", "Cells in a row, instead of --epsilon.")] = None
    depth: Annotated[int | None, option("N", "Rows, instead of --delta.")] = None
    seed: Annotated[int, option("N", "Chooses the hash functions. Default: 0.")] = 0

    def parameters(self, decay: "Decay", question: Question) -> "Parameters":
        from pfdcmss.parameters import Parameters

        epsilon = self.epsilon
        if epsilon is None and self.width is None:
            epsilon = TOP_EPSILON if question.top else question.share / 10
        parameters = Parameters.choose(
            decay, epsilon, self.delta, self.width, self.depth, self.seed
        )
        if epsilon is not None and not question.top and epsilon >= question.share:
            raise OptionError(
                f"--epsilon ({epsilon:g}) must be below --phi ({question.share:g}), or the error "
                "could be as large as a heavy hitter. Leave it out to get phi / 10."
            )
        return parameters


@dataclass
class Input:
    since: Annotated[str | None, option("TIME", "Leave out earlier events.")] = None
    until: Annotated[str | None, option("TIME", "Leave out later events.")] = None
    time_format: Annotated[
        str | None,
        option("PATTERN", "A strptime pattern, or s, ms, us or ns. Default: told from the times."),
    ] = None
    timezone: Timezone = "UTC"
    format: Annotated[str | None, option("NAME", f"{', '.join(FORMATS)}. Default: by content.")] = (
        None
    )
    delimiter: Annotated[str | None, option("CHAR", "Between the fields of a row.")] = None
    encoding: Annotated[str | None, option("NAME", "Of text, such as cp1252.")] = None
    header: Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Whether the first row names the columns."),
    ] = None
    no_quotes: Annotated[
        bool, typer.Option("--no-quotes", help="A double quote is a character like any other.")
    ] = False
    decimal: Annotated[str | None, option("MARK", "Of numbers: . or , (a comma).")] = None
    strict: Annotated[
        bool, typer.Option("--strict", help="Stop at an unusable row instead of skipping it.")
    ] = False

    def settle(self, columns: Columns, fading: Fading) -> tuple[ReadOptions, "Decay"]:
        reading = ReadOptions(
            items=tuple(columns.item or ()),
            times=tuple(columns.time or ()),
            weight=columns.weight,
            time_format=self.time_format,
            timezone=self.timezone,
            format=self.format,
            delimiter=self.delimiter,
            encoding=self.encoding,
            header=self.header,
            quotes=not self.no_quotes,
            decimal=self.decimal,
            strict=self.strict,
        )
        decay = fading.decay(reading)
        since, until = (
            instant("--since", self.since, reading),
            instant("--until", self.until, reading),
        )
        needs_time = any(given is not None for given in (decay, since, until))
        landmark = getattr(decay, "landmark", None)
        return replace(
            reading, since=since, until=until, landmark=landmark, needs_time=needs_time
        ), decay


@dataclass
class Machine:
    device: Device = "cpu"
    threads: Annotated[
        int | None, option("N", "Threads of each process. Default: its share of the cores.")
    ] = None

    def settle(self, local_rank: int, cores: int) -> tuple[str, int]:
        from pfdcmss.devices import choose_device
        from pfdcmss.parameters import whole
        from pfdcmss.threads import MOST_THREADS

        threads = whole(
            "--threads", cores if self.threads is None else self.threads, 1, MOST_THREADS
        )
        return choose_device(self.device, local_rank), threads


def duration(flag: str, text: str) -> float:
    try:
        return parse_duration(text)
    except OptionError as error:
        raise OptionError(f"{flag}: {error}") from None


def instant(flag: str, text: str | None, reading: ReadOptions) -> float | None:
    if text is None:
        return None
    from pfdcmss.readers import parse_instant

    try:
        return parse_instant(text, reading)
    except OptionError as error:
        raise OptionError(f"{flag}: {error}") from None
