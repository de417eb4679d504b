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
from bess_opt.readers.numbers import is_number
from bess_opt.readers.options import DecimalMark
from bess_opt.readers.origin import Origin, shown
from bess_opt.readers.rows import COMMENT
from bess_opt.readers.stamps import is_naive_iso

_SKIP = "\x01"


@dataclass(frozen=True)
class Body:
    """The rows of data of a table, under a header that numbers its columns from 0."""

    table: bytes
    layout: Layout
    origin: Origin

    def read_plain(
        self, time: Column, column: Column, mark: DecimalMark
    ) -> tuple[pd.DatetimeIndex, NDArray[np.float64], Origin] | None:
        """The fast path for naive ISO stamps and plain numbers, which makes no strings. None if anything is amiss."""
        if not all(map(is_naive_iso, time.sample)) or not all(map(is_number, column.sample)):
            return None
        width = len(self.layout.columns)
        try:
            frame = self._frame({column.position: "float64", width: "S1"}, [str(time.position)], mark)
        except ValueError:
            return None
        stamps, values = frame[str(time.position)], frame[str(column.position)].to_numpy()
        if not pd.api.types.is_datetime64_dtype(stamps) or stamps.hasnans or not np.isfinite(values).all():
            return None
        if np.count_nonzero(frame[str(width)].to_numpy()):
            return None
        return pd.DatetimeIndex(stamps).as_unit("us"), values, self.origin.placed(lambda row: f"line {self._line(row)}")

    def read_text(self, columns: Sequence[Column], *, stamped: bool) -> tuple[list[NDArray[np.object_]], Origin]:
        """The cells of `columns`, less comments and empty rows, and an origin that knows their lines."""
        width = len(self.layout.columns)
        positions = [*(column.position for column in columns), width]
        try:
            frame = self._frame(dict.fromkeys(positions, "object"), [], ".")
        except pd.errors.ParserError as error:
            if quote := re.search(r"inside string starting at row (\d+)", str(error)):
                line = self._line(int(quote[1]) - 1)
                raise self.origin.error("a quotation mark is never closed; remove it", line=line) from None
            raise self.origin.error(f"not a table: {error}") from None
        *cells, surplus = (frame[str(position)].to_numpy() for position in positions)
        for record in np.flatnonzero(surplus):
            if surplus[record].strip():
                raise self.origin.error(
                    f"{shown(surplus[record])} lies beyond the table's {width} column(s); "
                    f"name that column, or put quotes round any cell that holds {self.layout.separator!r}",
                    line=self._line(int(record)),
                )
        skipped = cells[0] == _SKIP
        if stamped:  # Without stamps, an empty row may be a missing value, and no gap would show it.
            blank = np.flatnonzero([not cell or cell.isspace() for cell in cells[0]])
            skipped[[record for record in blank if not any(column[record].strip() for column in cells)]] = True
        kept = np.flatnonzero(~skipped)
        return [column[kept] for column in cells], self.origin.placed(lambda row: f"line {self._line(int(kept[row]))}")

    def _frame(self, dtypes: dict[int, str], stamps: list[str], mark: DecimalMark) -> pd.DataFrame:
        named = {str(position): dtype for position, dtype in dtypes.items()}
        return pd.read_csv(
            io.BytesIO(self.table),
            sep=self.layout.separator,
            usecols=[*named, *stamps],
            index_col=False,
            dtype=named,
            parse_dates=stamps,
            date_format="ISO8601",
            decimal=mark,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )

    def _line(self, record: int) -> int:
        """The line on which a record begins. A quoted cell may span lines; only an error pays to count them."""
        if b'"' in self.table:
            lines = io.TextIOWrapper(io.BytesIO(self.table), "utf-8")
            reader = csv.reader(lines, delimiter=self.layout.separator, skipinitialspace=True)
            with suppress(csv.Error):
                next(islice(reader, record, None), None)
                return self.layout.first_line + reader.line_num - 1
        return self.layout.first_line + record


def cut_body(text: bytes, layout: Layout, origin: Origin) -> Body:
    width, separator = len(layout.columns), layout.separator
    # pandas drops cells beyond the header in silence, so it is one column wider to catch them.
    table = separator.join(map(str, range(width + 1))).encode() + b"\n" + memoryview(text)[layout.start : layout.stop]
    if b"#" in table or (b"/" in table and b"//" in table):
        # Comments become marked rows, which keeps the count of lines.
        table, comments = re.subn(f"(?m)^{COMMENT}.*".encode(), separator.join(_SKIP * width).encode(), table)
        if comments:
            origin.notes.append(f"passed over {comments} comment line(s) among the data")
    return Body(table, layout, origin)
