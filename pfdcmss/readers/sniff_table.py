"""Tell the delimiter and the header of delimited text."""

import collections
import re
from typing import NamedTuple

from pfdcmss.readers.columns import TIME_NAME, fold, is_position, looks_like_time
from pfdcmss.readers.layout import Layout, Sample
from pfdcmss.readers.numerals import NUMBER
from pfdcmss.readers.options import ReadOptions
from pfdcmss.readers.time_patterns import patterns_of

_DELIMITERS = "\t;|, "  # in order of preference: the last are the likeliest to be part of a value
_ENOUGH = 200  # lines, to tell the delimiter
_TOP = 50  # the header is among so many first records
_COMMENT = re.compile(r"#(?:\s|#|$|\w+:)|//\s|```")


class _Record(NamedTuple):
    line: int  # from 0
    end: int  # the line after its last
    fields: list[str]
    comment: bool

    @property
    def filled(self) -> int:
        return sum(map(bool, self.fields))


def sniff_table(name: str, lines: list[str], options: ReadOptions) -> tuple[Sample, int]:
    """The sample, and the number of lines before the first row."""
    hint = re.fullmatch(r'"?sep=([\t -~])"?\s*?', lines[0]) if lines else None
    if hint:  # Excel's note of the delimiter
        lines = ["\n", *lines[1:]]
    if options.format_name == "lines":
        delimiter = "\n"
    else:
        delimiter = options.separator or (hint[1] if hint else _delimiter(name, lines, options))
    quotes = options.quotes and (delimiter != "\n" or _is_quoted_column(name, lines, options))
    records = _split(lines, delimiter, quotes)
    notes: list[str] = []
    header = _header(name, records, options, notes)
    if header:
        skipped = header.end
    else:
        skipped = next((r.line for r in records if _is_row(r, records, options)), len(lines))
    body = [record for record in records if record.line >= skipped and not record.comment]
    names = _names(header) if header else [str(n + 1) for n in range(_width(body))]
    if titles := [r for r in records if r.end <= skipped and r is not header and not r.comment]:
        notes.append(f"{name}: left out {len(titles)} line(s) above the table, as its title.")
    if delimiter == " " and not header and body:  # The rows of free text have any length.
        numbers = [int(column) for column in options.columns if is_position(column)]
        longest = min(max(numbers, default=0), max(len(record.fields) for record in body))
        names += [str(n + 1) for n in range(len(names), longest)]

    def values(column: int) -> list[str]:
        return [r.fields[column] for r in body if column < len(r.fields) and r.fields[column]]

    layout = Layout("delimited", tuple(names), bool(header), delimiter=delimiter, quotes=quotes)
    return Sample(layout, values, len(body), notes=notes), skipped


def _split(lines: list[str], delimiter: str, quotes: bool) -> list[_Record]:
    """As `scan_delimited` does, which Python's csv module does not for blanks and stray quotes."""
    blank = " " if delimiter == "\t" else " \t"
    stops = re.escape(" \t" if delimiter == " " else delimiter) + "\r\n"
    quoted = r'(?:"((?:[^"]++|"")*+)(?:"|\Z))?' if quotes else "((?!))?"
    field = re.compile(f"[{blank}]*{quoted}([^{stops}]*)(\r\n|[{stops}]|\\Z)")
    text, records, at, line = "".join(lines), [], 0, 0
    while line < len(lines):
        start, comment, fields = at, bool(_COMMENT.match(lines[line])), list[str]()
        if comment:  # Its quotes open nothing.
            fields = re.split(f"[{stops}]+" if delimiter == " " else f"[{stops}]", lines[line])
            fields, at = [each.strip() for each in fields], at + len(lines[line])
        while not comment and (match := field.match(text, at)):
            inner, rest, at = match[1], match[2].rstrip(blank), match.end()
            literal = rest if inner is None else f'"{inner}"{rest}'
            fields.append(literal if inner is None or rest else inner.replace('""', '"'))
            if match[3] in ("", "\r", "\n", "\r\n"):
                break
        while fields and not fields[-1] and (comment or delimiter == " "):
            fields.pop()
        first, size = line, at - start
        while size > 0 or line == first:
            size, line = size - len(lines[line]), line + 1
        if any(fields):
            records.append(_Record(first, line, fields, comment))
    return records


def _width(records: list[_Record]) -> int:
    """The commonest number of fields; the larger in a tie."""
    widths = collections.Counter(len(record.fields) for record in records if not record.comment)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _delimiter(name: str, lines: list[str], options: ReadOptions) -> str:
    """The one that explains the lines best, or "\\n" if each line is one item."""
    wanted = _wanted_names(options)
    if len(wanted) == 1 and _named_header(_split(lines[:1], "\n", True), wanted):
        return "\n"
    last = max((int(column) for column in options.columns if is_position(column)), default=0)
    called_table = options.format_name == "csv" or re.search(r"\.[ct]sv\b", name.lower())
    scores: dict[str, tuple[float, ...]] = {"\n": (-1,)}
    for rank, delimiter in enumerate(_DELIMITERS):
        if not any(delimiter in line for line in lines[:_ENOUGH]):
            continue
        records = _split(lines[:_ENOUGH], delimiter, options.quotes)
        rows = [record.fields for record in records if not record.comment] or [[]]
        header, width = _named_header(records, wanted), _width(records)
        names = _names(header) if header else []
        named = len(wanted & set(map(fold, names))) if len(names) > 1 else 0
        mostly_split = 2 * sum(len(row) > 1 for row in rows) >= len(rows)
        regular = sum(len(row) == width > 1 for row in rows) / len(rows)
        timed = width > 1 and any(
            looks_like_time([row[column] for row in rows[-20:] if column < len(row)])
            for column in range(min(width, _TOP))
        )
        if delimiter == " ":  # Words alone make no table: "New York" is one item.
            evident = regular > 0.9 and all(map(NUMBER.fullmatch, rows[-1]))
        else:
            evident = regular > 0.9 or bool(called_table)
        if named or (mostly_split and (evident or timed or options.columns)):
            enough = max(map(len, rows)) >= last
            scores[delimiter] = (named, enough, timed, delimiter != " ", regular - rank / 10)
    return max(scores, key=scores.__getitem__)


def _wanted_names(options: ReadOptions) -> set[str]:
    return {fold(column) for column in options.columns if not is_position(column)}


def _is_quoted_column(name: str, lines: list[str], options: ReadOptions) -> bool:
    if options.format_name == "lines":
        return False
    return (
        options.format_name == "csv"
        or ".csv" in name.lower()
        or all(line.startswith('"') for line in lines[1:_TOP] or lines if line.strip())
    )


def _names(header: _Record) -> list[str]:
    names = [name.strip() for name in header.fields]
    if names[0].startswith("#") and (header.comment or names[0] != "#"):
        names[0] = re.sub(r"^#+\s*(?:Fields:\s*)?", "", names[0])
        names = names if names[0] else names[1:]
    return names


def _named_header(records: list[_Record], wanted: set[str]) -> _Record | None:
    """The first record with the most of the names that the options use."""
    hits = [len(wanted & set(map(fold, _names(record)))) for record in records[:_TOP]]
    width = _width(records)
    fitting = [
        (count, -index)
        for index, (count, record) in enumerate(zip(hits, records, strict=False))
        if count and (not record.comment or len(_names(record)) == width or not width)
    ]
    return records[-max(fitting)[1]] if fitting else None


def _is_typed(value: str) -> bool:
    return bool(NUMBER.fullmatch(value) or patterns_of(value))


def _typed_columns(records: list[_Record]) -> list[int]:
    """Those that hold numbers or times."""
    rows = [record.fields for record in records[: 2 * _TOP] if not record.comment]
    rows = rows[len(rows) // 2 :]
    columns = ([row[c] for row in rows if c < len(row) and row[c]] for c in range(_width(records)))
    return [
        c for c, cells in enumerate(columns) if 2 * sum(map(_is_typed, cells)) >= len(cells) > 0
    ]


def _is_row(record: _Record, records: list[_Record], options: ReadOptions) -> bool:
    """Whether a record at the top of a table with no header is a row, not a title."""
    if record.comment:
        return False
    return (
        options.header is False
        or 2 * len(record.fields) > _width(records)
        or any(map(_is_typed, record.fields))
    )


def _header(
    name: str, records: list[_Record], options: ReadOptions, notes: list[str]
) -> _Record | None:
    if options.header is False:
        return None
    wanted = _wanted_names(options)
    if header := _named_header(records, wanted):
        return header
    rows = [record for record in records if not record.comment]
    if not rows:
        return None
    width, typed = _width(rows), _typed_columns(records)

    def is_data(record: _Record) -> bool:
        cells = [record.fields[c] for c in typed if c < len(record.fields)]
        return 2 * sum(map(_is_typed, cells)) >= len(typed) and 2 * len(record.fields) > width

    data = next((n for n, row in enumerate(rows[:_TOP]) if is_data(row)), 0) if typed else 0
    fullest = max(rows[: data or _TOP], key=lambda row: min(row.filled, width))
    if not data:  # Any row may be the fullest; the header is the first that is no title.
        fullest = next(row for row in rows if 2 * row.filled > min(fullest.filled, width))
    if options.header:
        return fullest
    if typed and not data:
        above = [r for r in records if r.comment and r.line < rows[0].line]
        if above and width > 1 and len(_names(above[-1])) == width and not wanted:
            return above[-1] if any(map(TIME_NAME.search, _names(above[-1]))) else None
        return None
    if typed and width > 1:
        return fullest if 2 * fullest.filled >= min(rows[data].filled + 1, width + 1) else None

    # Nothing but text, or one column: only repetition can tell a name from a value.
    below = [row for row in rows if row.line > fullest.line]
    repeats = any(
        a and a == b for row in below for a, b in zip(fullest.fields, row.fields, strict=False)
    )
    if repeats or (width == 1 and not (typed or wanted or ".csv" in name.lower())):
        return None
    if below and not wanted:
        notes.append(
            f"{name}: took line {fullest.line + 1} for the header. If it is a row, add --no-header."
        )
    return fullest
