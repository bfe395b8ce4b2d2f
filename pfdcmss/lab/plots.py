"""Pictures of results and of the experiments. No window is opened."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from pfdcmss.atomic import replacing
from pfdcmss.printable import item_text, printable
from pfdcmss.results import Result

MOST_BARS, _LONGEST_LABEL = 40, 48
_BLUE, _ORANGE, _GREY = "#2b6cb0", "#dd8a2e", "#777777"
_AXES = {
    "n": "events n",
    "skew": "skew",
    "phi": "threshold φ",
    "width": "width w",
    "p": "sketches p",
}

Records = Sequence[dict[str, Any]]
Place = Literal["best", "lower right"]


def draw_hits(result: Result, heading: str, label: str, path: str) -> None:
    """A bar for each item: solid up to its lower bound, and another colour on to its estimate."""
    hits = result.hits[:MOST_BARS]
    figure = Figure(figsize=(9, 1.7 + 0.27 * max(len(hits), 3)), layout="constrained")
    axes, places = figure.add_subplot(), range(len(hits))
    more = f"\n(the first {len(hits)} of {len(result):,})" if len(hits) < len(result) else ""
    figure.suptitle(heading + more, parse_math=False, fontsize=11)
    axes.set_xlabel("decayed weight")
    axes.set_ylabel(_label(label), parse_math=False)
    axes.set_yticks(places, [_label(item_text(hit.item)) for hit in hits], parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if hits:
        whole = axes.barh(places, [h.estimate for h in hits], color=_ORANGE, label="at most")
        axes.barh(places, [h.lower for h in hits], color=_BLUE, label="at least")
        axes.bar_label(whole, [f"{hit.share:.2%}" for hit in hits], padding=3, fontsize=8)
        axes.set(ylim=(len(hits) - 0.4, -0.6), xlim=(0, 1.1 * max(h.estimate for h in hits) or 1))
        figure.legend(loc="outside lower right", ncols=2, frameon=False, reverse=True)
    else:
        axes.text(0.5, 0.5, "no item to show", ha="center", transform=axes.transAxes)
    _save(figure, path)


def draw_experiment(records: Records, path: str) -> None:
    groups: dict[str, list[dict[str, Any]]] = {}
    for record in records:
        groups.setdefault(record["varying"], []).append(record)
    if groups.keys() <= {"strong", "weak"}:
        figure = Figure(figsize=(5 * len(groups), 4), layout="constrained")
        for axes, kind in zip(
            figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True
        ):
            _scaling(axes, kind, groups[kind])
    else:
        figure = Figure(figsize=(14, 0.6 + 2.7 * len(groups)), layout="constrained")
        for row, name in zip(figure.subplots(len(groups), 4, squeeze=False), groups, strict=True):
            _accuracy(row, name, groups[name])
    figure.suptitle(f"Zipf streams of up to {max(r['n'] for r in records):,} events")
    _save(figure, path)


def _accuracy(row: Sequence[Axes], name: str, records: Records) -> None:
    x = [record[name] for record in records]
    quality, absolute, relative, speed = row
    quality.plot(x, [100 * r["precision"] for r in records], "o-", c=_BLUE, label="precision")
    quality.plot(x, [100 * r["recall"] for r in records], "x--", c=_ORANGE, label="recall")
    quality.set(ylabel="%", ylim=(0, 105))
    for axes, kind in ((absolute, "absolute"), (relative, "relative")):
        for which, colour in (("max", _ORANGE), ("mean", _BLUE)):
            axes.plot(x, [r[f"{which}_{kind}_error"] for r in records], "o-", c=colour, label=which)
        axes.set(ylabel=f"{kind} error of reported items", ylim=(0, None))
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    _timed(speed, x, records, "updates_per_ms")
    speed.set_ylabel("updates / ms")
    if name == "p":
        speed.set_yscale("log")
    else:
        speed.set_ylim(0, 1.15 * max(r["updates_per_ms"] for r in records))
    speed.yaxis.set_major_formatter(EngFormatter())
    for axes in row:
        _finish(axes, name, x, legend="lower right" if axes is speed else "best")


def _scaling(axes: Axes, kind: str, records: Records) -> None:
    x, first = [record["p"] for record in records], records[0]
    ideal = [first["seconds"] * (first["p"] / p if kind == "strong" else 1) for p in x]
    axes.plot(x, ideal, ":", c=_GREY, label="ideal")
    _timed(axes, x, records, "seconds")
    axes.set(title=f"{kind} scaling", ylabel="seconds")
    if kind == "strong":
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.3 * max(record["seconds"] for record in records))
    _finish(axes, "p", x)


def _timed(axes: Axes, x: list[float], records: Records, field: str) -> None:
    """Measured points are filled, and modelled ones hollow."""
    for timing, fill in (("measured", _BLUE), ("model", "white")):
        points = [(at, r[field]) for at, r in zip(x, records, strict=True) if r["timing"] == timing]
        if points:
            axes.plot(*zip(*points, strict=True), "o", c=_BLUE, mfc=fill, label=timing)


def _finish(axes: Axes, name: str, x: list[float], legend: Place = "best") -> None:
    if name != "skew":
        axes.set_xscale("log")
    labels = [EngFormatter()(at) if name == "n" else f"{at:g}" for at in x]
    axes.set_xticks(x, labels, fontsize=8)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel(_AXES[name])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc=legend, fontsize=8)  # in a frame, or its marks would pass for points


def _label(text: str) -> str:
    text, half = printable(text), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def _save(figure: Figure, path: str) -> None:
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        figure.savefig(file, format=Path(path).name.rpartition(".")[2].lower(), dpi=110)
