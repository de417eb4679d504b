"""The cells of a table's chosen columns, and the line of the file that each row is on."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_opt.readers.layout import Column, Layout
from bess_opt.readers.origin import Origin, shown
from bess_opt.readers.rows import COMMENT
from bess_opt.readers.stamps import is_naive_iso

_SKIP = "\x01"


@dataclass(frozen=True)
class Cells:
    """Columns as text by their position, but for `stamps` that could be parsed on the way."""

    text: dict[int, NDArray[np.object_]]
    stamps: pd.DatetimeIndex | None
    origin: Origin


def read_cells(text: bytes, layout: Layout, times: Sequence[Column], others: Sequence[Column], origin: Origin) -> Cells:
    """The rows of data in the given columns, with an origin that knows their lines."""
    table = _table(text, layout, origin)
    width = len(layout.columns)
    positions = [column.position for column in (*times, *others)]
    stamps, cells = None, {}
    if len(times) == 1 and all(map(is_naive_iso, times[0].sample)):
        # The fast path makes no strings of the stamps. Whatever it refuses is read, or refused with its line, later.
        with suppress(ValueError):
            frame = _frame(table, layout, positions[1:], positions[:1])
            parsed = frame.pop(str(positions[0]))
            if pd.api.types.is_datetime64_dtype(parsed) and not parsed.hasnans:
                stamps, cells = pd.DatetimeIndex(parsed).as_unit("us"), _arrays(frame)
    try:
        cells = cells or _arrays(_frame(table, layout, positions, []))
    except pd.errors.ParserError as error:
        if quote := re.search(r"inside string starting at row (\d+)", str(error)):
            line = _line(table, layout, int(quote[1]) - 1)
            raise origin.error("a quotation mark is never closed; remove it", line=line) from None
        raise origin.error(f"not a table: {error}") from None
    surplus = cells.pop(width)
    for record in np.flatnonzero(surplus):
        if surplus[record].strip():
            raise origin.error(
                f"{shown(surplus[record])} lies beyond the table's {width} column(s); "
                f"name that column, or put quotes round any cell that holds {layout.separator!r}",
                line=_line(table, layout, int(record)),
            )
    if stamps is not None:
        return Cells(cells, stamps, origin.placed(lambda row: f"line {_line(table, layout, row)}"))
    skipped = cells[positions[0]] == _SKIP
    if times:  # Without stamps, an empty row may be a missing value, and no gap would show it.
        blank = np.flatnonzero([not cell or cell.isspace() for cell in cells[positions[0]]])
        skipped[[record for record in blank if not any(column[record].strip() for column in cells.values())]] = True
    kept = np.flatnonzero(~skipped)
    cells = {position: column[kept] for position, column in cells.items()}
    return Cells(cells, None, origin.placed(lambda row: f"line {_line(table, layout, int(kept[row]))}"))


def _table(text: bytes, layout: Layout, origin: Origin) -> bytes:
    """The rows of data under a header of positions."""
    width, separator = len(layout.columns), layout.separator
    # pandas drops cells beyond the header in silence, so it is one column wider to catch them.
    table = separator.join(map(str, range(width + 1))).encode() + b"\n" + memoryview(text)[layout.start : layout.stop]
    if b"#" in table or (b"/" in table and b"//" in table):
        # Comments become marked rows, which keeps the count of lines.
        table, comments = re.subn(f"(?m)^{COMMENT}.*".encode(), separator.join(_SKIP * width).encode(), table)
        if comments:
            origin.notes.append(f"passed over {comments} comment line(s) among the data")
    return table


def _frame(table: bytes, layout: Layout, as_text: Sequence[int], as_stamps: Sequence[int]) -> pd.DataFrame:
    names = [str(position) for position in (*as_text, len(layout.columns))]
    dates = [str(position) for position in as_stamps]
    return pd.read_csv(
        io.BytesIO(table),
        sep=layout.separator,
        usecols=names + dates,
        index_col=False,
        dtype=dict.fromkeys(names, object),
        parse_dates=dates,
        date_format="ISO8601",
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )


def _arrays(frame: pd.DataFrame) -> dict[int, NDArray[np.object_]]:
    return {int(name): frame[name].to_numpy() for name in frame.columns}


def _line(table: bytes, layout: Layout, record: int) -> int:
    """The line of the file on which a record begins. A quoted cell may span lines; only an error pays to count them."""
    if b'"' in table:
        lines = io.TextIOWrapper(io.BytesIO(table), "utf-8")
        reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True)
        with suppress(csv.Error):
            next(islice(reader, record, None), None)
            return layout.first_line + reader.line_num - 1
    return layout.first_line + record
