"""The cells of a table's chosen columns, and the line of the file that each row is on."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_opt.readers.layout import COMMENT, Layout
from bess_opt.readers.origin import Origin, shown

_SKIP = "\x01"


def read_cells(
    text: bytes, layout: Layout, positions: Sequence[int], *, stamped: bool, origin: Origin
) -> tuple[dict[int, NDArray[np.object_]], Origin]:
    """The columns at `positions` as text, and an origin that knows the rows' lines."""
    width, separator = len(layout.columns), layout.separator
    # pandas drops cells beyond the header in silence, so a header one column wider is made up to catch them.
    table = separator.join(map(str, range(width + 1))).encode() + b"\n" + memoryview(text)[layout.start : layout.stop]
    if b"#" in table or b"//" in table:
        # Comments become marked rows, which keeps the count of lines.
        marked = separator.join(_SKIP * width).encode()
        table, comments = re.subn(f"(?m)^{COMMENT}.*".encode(), marked, table)
        if comments:
            origin.notes.append(f"passed over {comments} comment line(s) among the data")

    def line_of(record: int) -> int:
        if b'"' not in table:
            return layout.first_line + record
        # A quoted cell may span lines. Only an error pays for counting them.
        reader = csv.reader(io.TextIOWrapper(io.BytesIO(table), "utf-8"), delimiter=separator, skipinitialspace=True)
        try:
            next(islice(reader, record, None), None)
        except csv.Error:
            return layout.first_line + record
        return layout.first_line + reader.line_num - 1

    try:
        frame = pd.read_csv(
            io.BytesIO(table),
            sep=separator,
            usecols=[*positions, width],
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if quote := re.search(r"inside string starting at row (\d+)", str(error)):
            raise origin.error("a quotation mark is never closed; remove it", line=line_of(int(quote[1]) - 1)) from None
        raise origin.error(f"not a table: {error}") from None
    cells = {int(name): frame[name].to_numpy() for name in frame}
    surplus = cells.pop(width)
    for record in np.flatnonzero(surplus != ""):
        if surplus[record].strip():
            raise origin.error(
                f"{shown(surplus[record])} lies beyond the table's {width} column(s); "
                f"name that column, or put quotes round any cell that holds {separator!r}",
                line=line_of(int(record)),
            )
    skipped = cells[positions[0]] == _SKIP
    if stamped:  # Without stamps, an empty row may be a missing value and no gap would show it.
        blank = np.flatnonzero(cells[positions[0]] == "")
        skipped[[record for record in blank if not any(column[record].strip() for column in cells.values())]] = True
    if not skipped.any():
        return cells, origin.placed(lambda row: f"line {line_of(row)}")
    kept = np.flatnonzero(~skipped)
    cells = {position: column[kept] for position, column in cells.items()}
    return cells, origin.placed(lambda row: f"line {line_of(int(kept[row]))}")
