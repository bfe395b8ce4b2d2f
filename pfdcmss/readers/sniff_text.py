"""Tell the format of text from its first lines."""

import codecs
import collections
import contextlib
import dataclasses
import json
import re
from collections.abc import Iterator
from typing import Any

from pfdcmss.errors import DataError
from pfdcmss.readers import limits
from pfdcmss.readers.layout import LOG_COLUMNS, Layout, Sample
from pfdcmss.readers.options import ReadOptions
from pfdcmss.readers.sniff_table import sniff_table
from pfdcmss.readers.sources import WORKBOOK

SAMPLE_ROWS = 1000

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_LOG_LINE = re.compile(r'([^"\[]{3,300}) \[([^\]]{10,40})\] ".* (?:\d{3}|-) (?:\d+|-)(?:\s|$)')
_JSON_START = re.compile(r'(\[\s*)?\{\s*["}]|\[\s*\]\s*$')
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")
_NOT_TEXT = {
    (b"\xd0\xcf\x11\xe0",): WORKBOOK,
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n\x1c"): (
        "this is a packet capture. Export it as CSV from Wireshark, or with tshark -T fields."
    ),
    (b"SQLite format 3\0",): "this is a SQLite database. Export the table as CSV.",
    (b"\x89PFD", b"PFDCMSS"): "this is a saved sketch. Read it with `pfdcmss query`.",
}


def refuse_binary(name: str, head: bytes) -> None:
    for magic, message in _NOT_TEXT.items():
        if head.startswith(magic):
            raise DataError(f"{name}: {message}")
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise DataError(f"{name}: this is a tar archive. Unpack it, and name the files or folder.")


def sniff_text(name: str, head: bytes, options: ReadOptions, rows: int = SAMPLE_ROWS) -> Sample:
    """`head` is the start of the input in UTF-8, up to the end of a line where it has lines."""
    form = options.format_name
    start = head[:4096].strip(b"\0")  # Truncating a log under its writer leaves zeros in front.
    if not form and len(re.findall(rb"[\0-\x08\x0e-\x1a]", start)) > 4 + len(start) // 20:
        raise DataError(
            f"{name}: this is neither text nor Parquet, Arrow or .npy. If it is text, say which"
            " kind with --encoding or --format."
        )
    mark = len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0
    text = head[mark:].decode(errors="surrogateescape")
    lines = [match[0] for match, _ in zip(_LINE.finditer(text), range(rows + 100), strict=False)]
    if options.separator and not form:
        form = "csv"
    sample, skipped = (
        (form in (None, "zeek") and _zeek(name, lines, form))
        or (form in (None, "json") and _json(name, text, lines, form, rows))
        or (form in (None, "access-log") and _access_log(lines, form))
        or sniff_table(name, lines, options)
    )
    if len(sample.layout.names) > limits.MOST_COLUMNS:
        raise DataError(f"{name}: there are more columns than the limit, {limits.MOST_COLUMNS:,}.")
    size = len("".join(lines[:skipped]).encode(errors="surrogateescape"))
    first_line = 1 if sample.layout.indented else skipped + 1
    sample.layout = dataclasses.replace(sample.layout, start=mark + size, first_line=first_line)
    return sample


# Each sniffer returns the sample and the number of lines before the first row, or None.


def _zeek(name: str, lines: list[str], form: str | None) -> tuple[Sample, int] | None:
    if not form and not (lines and lines[0].startswith("#separator ")):
        return None
    declared = re.match(r"#separator (?:\\x([0-7][0-9a-fA-F])|([!-~]))", lines[0] if lines else "")
    mark = (chr(int(declared[1], 16)) if declared[1] else declared[2]) if declared else "\t"
    records = [line.rstrip("\r\n").split(mark) for line in lines]
    names = next((record[1:] for record in records if record[0] == "#fields"), [])
    body = [record for record in records if not record[0].startswith("#")]
    if body and not names:
        raise DataError(f"{name}: a Zeek log needs its #fields line. Without it, use --format tsv.")

    def values(column: int) -> list[str]:
        return [row[column] for row in body if column < len(row) and row[column] not in ("", "-")]

    return Sample(Layout("zeek", tuple(names), delimiter=mark), values, len(body)), 0


def _access_log(lines: list[str], form: str | None) -> tuple[Sample, int] | None:
    filled = [line for line in lines[:200] if line.strip() and not line.startswith("#")]
    matches = [match for line in filled if (match := _LOG_LINE.match(line))]
    if not form and (not matches or 3 * len(matches) < len(filled)):
        return None
    prefixes = collections.Counter(_words_before_host(match[1]) for match in matches)
    layout = Layout(
        "access-log", LOG_COLUMNS, prefix=max(prefixes, key=prefixes.__getitem__, default=0)
    )
    times = [match[2] for match in matches]
    return Sample(layout, lambda c: times if LOG_COLUMNS[c] == "time" else [], len(filled)), 0


def _words_before_host(start: str) -> int:
    """The host comes before the ident, which is nearly always "-". A user may have spaces."""
    words = start.split()
    host = words.index("-", 1) - 1 if "-" in words[1:-1] else max(len(words) - 3, 0)
    while host and words[host - 1].endswith(","):  # The client is the first of a list of proxies.
        host -= 1
    return host


def _json(
    name: str, text: str, lines: list[str], form: str | None, rows: int
) -> tuple[Sample, int] | None:
    starts = (n for n, line in enumerate(lines[:20]) if line.lstrip().startswith(("{", "[")))
    first = next(starts, 0)
    preamble = all(re.match(r"\s*($|#|//|```)", line) for line in lines[:first])
    offset = sum(map(len, lines[:first]))
    body = text[offset:].lstrip()
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
    try:
        objects = [each for line in lines for each in _one_object(decoder, line)]
        filled = sum(1 for line in lines[first:] if line.strip())
        opened = _JSON_START.match(body) if preamble else None
        indented = bool(opened and (opened[1] or body[0] == "[" or not objects))
        indented |= bool(opened and lines[first].strip() == "{")
        if indented:
            objects = [each for each, _ in zip(_objects(decoder, body), range(rows), strict=False)]
        elif not (form or opened or (objects and 2 * len(objects) >= filled)):
            return None
        records = [dict(_leaves(each, "", 1)) for each in objects]
    except RecursionError:
        raise DataError(f"{name}: {limits.JSON_TOO_DEEP}") from None
    if not records and body and not re.fullmatch(r"\[\s*\]\s*", body):
        raise DataError(
            f"{name}: there is no whole JSON object of at most {limits.LONGEST_LINE >> 20} MiB at"
            " the start. JSON input is one object a line, or one array of objects."
        )
    names = tuple(dict.fromkeys(key for record in records for key in record))

    def values(column: int) -> list[str]:
        return [value for record in records if (value := record.get(names[column]))]

    sample = Sample(Layout("json", names, indented=indented), values, len(records))
    return sample, first if preamble else 0


def _one_object(decoder: json.JSONDecoder, line: str) -> list[dict[str, Any]]:
    with contextlib.suppress(ValueError):
        if line.lstrip().startswith("{"):
            return [decoder.decode(line.rstrip().rstrip(","))]
    return []


def _objects(decoder: json.JSONDecoder, text: str) -> Iterator[dict[str, Any]]:
    at = 0
    with contextlib.suppress(ValueError):
        while between := _BETWEEN_OBJECTS.match(text, at):
            value, at = decoder.raw_decode(text, between.end())
            if isinstance(value, dict):
                yield value


def _leaves(value: dict[str, Any], path: str, depth: int) -> Iterator[tuple[str, str]]:
    if depth > limits.DEEPEST_JSON:
        raise RecursionError
    for key, inner in value.items():
        if isinstance(inner, dict):
            yield from _leaves(inner, f"{path}{key}.", depth + 1)
        elif not isinstance(inner, list):
            yield path + key, str(inner).lower() if isinstance(inner, bool) else inner or ""
