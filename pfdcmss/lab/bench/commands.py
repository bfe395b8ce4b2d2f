"""Whole commands on generated files, from start-up to exit, with all cores."""

import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pfdcmss.errors import SetupError
from pfdcmss.lab.bench.peers import is_installed
from pfdcmss.lab.bench.timing import HALF_LIFE, OURS, Effort, Row, best_of, compared
from pfdcmss.lab.generate import Recipe, write

_PFDCMSS = [sys.executable, "-m", "pfdcmss"]
_OPTIONS = ["--half-life", str(HALF_LIFE), "--output", "json"]
_DUCKDB = "import duckdb, sys; print(duckdb.execute(sys.argv[1], sys.argv[2:]).fetchall())"
_SHELL = "export LC_ALL=C; awk '{print $7}' \"$1\" | sort | uniq -c | sort -rn | head"
# A child's peak memory starts at its parent's, so a small parent stands between us and it.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=-3, check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def files(effort: Effort) -> Iterator[Row]:
    """`top` against DuckDB on CSV and Parquet, and against the shell on an access log."""
    n, duckdb = effort.size(30_000_000), is_installed("duckdb")
    tenth = max(n // 10, 1)
    for form, events in (
        ("csv", n),
        ("csv", tenth),
        ("parquet", n),
        ("parquet", tenth),
        ("log", tenth),
    ):
        with tempfile.TemporaryDirectory(prefix="pfdcmss-bench-") as folder:
            recipe, path = _generate(Path(folder), form, events)
            item = [] if form == "log" else ["--item", "item"]
            commands = {OURS: [*_PFDCMSS, "top", path, *item, *_OPTIONS]}
            if form == "log" and shutil.which("awk"):
                commands["awk | sort | uniq -c, no decay"] = ["sh", "-c", _SHELL, "sh", path]
            elif form != "log" and duckdb:
                commands |= _duckdb_commands(recipe, form, path)
            seconds = best_of({k: partial(_run, v) for k, v in commands.items()}, effort.rounds)
            # Memory comes second, as a first run may have to compile kernels.
            memory = {name: _peak_mb(command) for name, command in commands.items()}
            for row in compared("files", f"{form}, {events:,} rows", events, seconds):
                row.memory_mb = memory[row.what]
                yield row


def watch(effort: Effort) -> Iterator[Row]:
    """What a report and a checkpoint each second cost a pipe that is always full."""
    n = effort.size(30_000_000)
    with tempfile.TemporaryDirectory(prefix="pfdcmss-bench-") as folder:
        _, path = _generate(Path(folder), "csv", n)
        piped = [
            "sh",
            "-c",
            'cat "$0" | "$@"',
            path,
            *_PFDCMSS,
            "watch",
            "--item",
            "item",
            *_OPTIONS,
        ]
        rivals = {
            "a report each second": partial(
                _run, [*piped, "--every", "1s", "--save", f"{path}.sketch"]
            ),
            "one report, at the end": partial(_run, [*piped, "--every", "1w"]),
        }
        yield from compared("watch", f"csv, {n:,} rows", n, best_of(rivals, effort.rounds))


def _generate(folder: Path, form: str, events: int) -> tuple[Recipe, str]:
    recipe, path = Recipe(events, universe=1 << 24, urls=True), folder / f"events.{form}"
    with path.open("wb") as file:
        write(recipe, form, file)
    return recipe, str(path)


def _duckdb_commands(recipe: Recipe, form: str, path: str) -> dict[str, list[str]]:
    """DuckDB is told the newest time, which saves it a pass."""
    weight = f"exp((epoch(time) - {recipe.start + recipe.span}) * {math.log(2) / HALF_LIFE})"
    queries = {
        "DuckDB exact GROUP BY": f"SELECT item, sum({weight}) AS w FROM read_{form}(?) "
        "GROUP BY item ORDER BY w DESC LIMIT 100",
        "DuckDB approx_top_k, no decay": f"SELECT approx_top_k(item, 100) FROM read_{form}(?)",
    }
    return {name: [sys.executable, "-c", _DUCKDB, sql, path] for name, sql in queries.items()}


def _peak_mb(command: list[str]) -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return int(_run([sys.executable, "-c", _MEASURE, *command])) * unit / 1e6


def _run(command: list[str]) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise SetupError(f"A benchmarked command failed: {done.stderr.strip()}")
    return done.stdout
