"""The commands, put together."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from pfdcmss import __version__
from pfdcmss.cli import bench, doctor, experiment, generate, saved, top, watch
from pfdcmss.cli.process import discard_output

# Plain help starts twice as fast as rich's, and no user's text is ever read as markup.
app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    add_completion=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pfdcmss {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """What is heavy now in a stream of timestamped events, with bounds on every answer.

    \b
    Examples:
      pfdcmss top access.log.gz --half-life 1h
      pfdcmss top orders.csv --item product --weight amount --half-life 7d --top 20
      pfdcmss watch /var/log/nginx/access.log --half-life 5m
      mpiexec -n 16 pfdcmss top logs/ --half-life 1d --save logs.sketch
    """


def _register(command: Callable[..., None]) -> None:
    """Add a command. A dataclass parameter stands for its fields, so commands can share options."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)
    }
    flat = [
        each.replace(kind=each.KEYWORD_ONLY)
        for p in parameters
        for each in (
            inspect.signature(p.annotation).parameters.values() if p.name in groups else [p]
        )
    ]

    @functools.wraps(command)
    def call(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        try:
            command(**given)
        except BrokenPipeError:  # as after `| head`: the reader has all that it wants
            discard_output()

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {p.name: p.annotation for p in flat}
    app.command()(call)


for _command in (
    top.top,
    saved.query,
    saved.merge,
    watch.watch,
    generate.generate,
    experiment.experiment,
    bench.bench,
    doctor.doctor,
):
    _register(_command)
