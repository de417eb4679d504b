"""Finding the table in delimited text: its separator, its header, and its first and last rows."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from bess_opt.readers.numbers import is_number
from bess_opt.readers.options import SeriesFile
from bess_opt.readers.origin import Origin, shown
from bess_opt.readers.stamps import stamp_kind
from bess_opt.readers.units import unit_named

HEAD_LINES = 500
FOOT_LINES = 50
# The spreadsheet errors (#N/A, #DIV/0!, #####) stand for values, and are not comments.
COMMENT = r"[ ]*(?:#(?!N/?[AV]|[A-Z/0]+[!?]|#+(?:[,;|\t]|$))|//)"

# The comma comes last, as it may be a decimal mark in a file with any of the others.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma"}
_TIME_NAME = re.compile(r"time|date|stamp|datum|zeit|fecha|hora|heure|tijd|\bdata\b", re.IGNORECASE)
_MISSING = re.compile(r"[-?]+|#.*|[-+]?inf\w*|na[nt]?|n[/.]a\.?|null|none|missing|no data|err(or)?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(tota+l|s[uo]m|gesamt|mean|average|min|max)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column's heading, the cell below it in a row of units, and its first cells."""

    position: int
    header: str
    unit_cell: str
    sample: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.header or str(self.position + 1)


@dataclass(frozen=True)
class Layout:
    """The rows of data are `text[start:stop]`, and begin on `first_line`, counted from 1."""

    separator: str
    columns: tuple[Column, ...]
    first_line: int
    start: int
    stop: int


@dataclass(frozen=True)
class _Row:
    line: int
    last_line: int
    cells: list[str]
    is_comment: bool

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    def has_date(self, position: int) -> bool:
        return stamp_kind(self.cell(position)) in ("stamp", "date")

    def has_number(self) -> bool:
        return any(map(is_number, self.cells))


def find_layout(text: bytes, source: SeriesFile, origin: Origin) -> Layout:
    """Judge the layout from the head and the foot of `text` alone."""
    head = text[: 2**22].split(b"\n", HEAD_LINES)[:HEAD_LINES]
    lines = [line.decode(errors="ignore") for line in head]
    separator, rows, date_at = _split(lines, source, origin)
    first = _first_data_row(rows, date_at, origin)
    data = [row for row in rows[first:] if not row.is_comment and (date_at is None or row.has_date(date_at))]
    header, units = _headings(rows[:first], data[0], origin)
    # The header sets the width, so that a stray separator in a row is seen rather than taken for a column.
    width = len(header.cells) if header else Counter(len(row.cells) for row in data).most_common(1)[0][0]
    columns = tuple(
        Column(i, header.cell(i) if header else "", units.cell(i) if units else "", tuple(row.cell(i) for row in data))
        for i in range(width)
    )
    first_line = rows[first].line
    if date_at is None and (above := rows[first - 1] if first else None) and above in (header, units):
        first_line = above.last_line + 1  # Without stamps, an empty row under the header may be a missing value.
    start = sum(len(line) + 1 for line in head[: first_line - 1])
    if width > 1:
        origin.notes.append(f"{_SEPARATORS[separator]} separated")
    return Layout(separator, columns, first_line, start, _foot(text, start, separator, date_at, origin))


def _rows(lines: list[str], separator: str) -> list[_Row]:
    """The rows that are not empty."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for record in reader:
            if any(cells := [" ".join(cell.split()) for cell in record]):
                rows.append(_Row(line, reader.line_num, cells, bool(re.match(COMMENT, lines[line - 1]))))
            line = reader.line_num + 1
    except csv.Error:  # An enormous cell: judge by the rows before it.
        pass
    return rows


def _split(lines: list[str], source: SeriesFile, origin: Origin) -> tuple[str, list[_Row], int | None]:
    """The separator, the rows that it gives, and the position of a column of dates."""
    splits = {separator: _rows(lines, separator) for separator in _SEPARATORS}
    dated = Counter(
        (separator, position)
        for separator, rows in splits.items()
        for row in rows
        for position in range(len(row.cells))
        if len(row.cells) > 1 and not row.is_comment and row.has_date(position)
    )
    (separator, date_at), count = dated.most_common(1)[0] if dated else (("", 0), 0)
    numeric = [row for row in splits[separator or ","] if row.has_number()]
    if source.start is None and count:
        return separator, splits[separator], date_at
    if source.start is None:
        row = (numeric or splits[","] or splits[";"] or [_Row(1, 1, [], False)])[0 if numeric else -1]
        raise origin.error(
            f"found no rows with a date and a value, only such as {shown(lines[row.line - 1])}; write them like "
            "'2024-01-31 13:00,1.5', or set start and step_s for a file without stamps",
            line=row.line,
        )
    if count > len(numeric) / 2:
        raise origin.error("the file has stamps of its own; remove start and step_s")
    separator = next((s for s, rows in splits.items() if _divides(rows, s, source)), "\t")
    return separator, splits[separator], None


def _divides(rows: list[_Row], separator: str, source: SeriesFile) -> bool:
    """Whether `separator` divides the columns of a file without stamps."""
    rows = [row for row in rows if not row.is_comment]
    widths = {len(row.cells) for row in rows if row.has_number()}
    if separator != ",":
        return max(widths, default=0) > 1
    headings = [len(row.cells) for row in rows if not row.has_number()]
    return source.decimal != "," and min(widths, default=0) > 1 and max(headings, default=2) > 1


def _first_data_row(rows: list[_Row], date_at: int | None, origin: Origin) -> int:
    candidates = [i for i, row in enumerate(rows) if not row.is_comment and (date_at is None or row.has_date(date_at))]
    if date_at is None:
        candidates = [i for i in candidates if rows[i].has_number() and not _is_title(rows[i], rows[i + 1 : i + 3])]
    if not candidates:
        raise origin.error(f"found no numbers in the first {HEAD_LINES} lines")
    first = next((i for i in candidates if rows[i].has_number()), candidates[0])
    # A faulty first row must be reported, and not passed over as a title.
    for i in reversed(range(first)):
        row = rows[i]
        if row.is_comment:
            continue
        if date_at is None:
            faulty = any(map(_MISSING.fullmatch, row.cells)) or (len(row.cells) == 1 and row.cells[0][0].isdigit())
        else:
            named = _TIME_NAME.search(row.cell(date_at)) or row.cells == ["", "0"]  # As pandas heads a bare Series.
            faulty = len(row.cells) > 1 and (row.has_date(date_at) or (row.has_number() and not named))
        if not faulty:
            break
        first = i
    return first


def _is_title(row: _Row, below: list[_Row]) -> bool:
    """Whether `row` is a label and a number, such as "Meter;123", with a header still to come."""
    return not is_number(row.cells[0]) and any(not other.has_number() for other in below)


def _headings(above: list[_Row], first: _Row, origin: Origin) -> tuple[_Row | None, _Row | None]:
    """The header and the row of units among the rows `above` the data."""
    width = max(i + 1 for i, cell in enumerate(first.cells) if cell)
    wide = [row for row in above if any(row.cells[min(width - 1, 1) :]) and not row.has_date(0)]
    # A header may be written as a comment, as numpy does, but only if it has a name for each column.
    wide = [row for row in wide if not row.is_comment] or [
        _Row(row.line, row.last_line, [row.cells[0].lstrip("#/ "), *row.cells[1:]], False)
        for row in wide
        if len(row.cells) == len(first.cells) and stamp_kind(row.cells[0].lstrip("#/ ")) is None
    ]
    header, units = wide[-1] if wide else None, None
    # The row of units need not be the last: loggers add one of sampling methods below it.
    for i in range(max(1, len(wide) - 2), len(wide)):
        if any(map(unit_named, wide[i].cells)) and not any(map(_TIME_NAME.match, wide[-1].cells + wide[i].cells)):
            header, units = wide[i - 1], wide[i]
    used = [row.line for row in (header, units) if row]
    if passed := [row for row in above if row.line not in used]:
        origin.notes.append(f"passed over {len(passed)} title or comment row(s) above line {first.line}")
    if units:
        origin.notes.append(f"units on line {units.line}")
    if not header:
        origin.notes.append("no header")
    return header, units


def _foot(text: bytes, start: int, separator: str, date_at: int | None, origin: Origin) -> int:
    """Where the data stop and totals or remarks begin."""
    stop = len(text)
    passed: list[str] = []
    while len(passed) < FOOT_LINES and (end := text.rfind(b"\n", start, stop)) >= 0:
        line = text[end + 1 : stop].decode()
        if rows := _rows([line], separator):
            if not _is_remark(rows[0], date_at):
                break
            passed.append(shown(line))
        stop = end
    if passed:
        origin.notes.append(f"passed over at the foot: {', '.join(reversed(passed))}")
    return stop


def _is_remark(row: _Row, date_at: int | None) -> bool:
    label = next(cell for cell in row.cells if cell)
    if row.is_comment or date_at is None:
        return row.is_comment or bool(_TOTAL.match(label))
    if row.has_date(date_at) or _MISSING.fullmatch(label) or label.endswith('"'):
        return False
    # A last row whose stamp is damaged must be reported, and not passed over.
    if row.has_number() and re.search(r"\d[-/.:]\d+[-/.: ]\d", row.cell(date_at)) and not _TOTAL.match(label):
        return False
    return bool(re.search(r"[^\W\d_]{3}|^[-=*_]{3}", label))
