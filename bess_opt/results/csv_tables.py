"""Result tables as CSV files that a spreadsheet opens safely and that read back with their types."""

import math
import re
from datetime import timezone
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

_FORMULA = re.compile(r"^(?=[=+\-@\t\r'])")  # the apostrophe too, so that the guard can be taken off again
_SPECIAL = re.compile(r'[,"\r\n]')
_TEXT = pa.large_string()
_POWERS = np.array([10**exponent for exponent in range(14)], dtype=float)
_DECADES = np.array([float(f"1e{exponent}") for exponent in range(-3, 9)])


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Each is "text", "flag", "integer", "number", "time", or "time" with its zone after a space."""

    def kind(column: pd.Series) -> str:
        if types.is_datetime64_any_dtype(column):
            zone = column.dt.tz
            # Other libraries' zones have no name that reads back; their stamps return in UTC.
            return f"time {zone if isinstance(zone, ZoneInfo | timezone) else 'UTC'}" if zone else "time"
        if types.is_bool_dtype(column):
            return "flag"
        if types.is_integer_dtype(column):
            return "integer"
        return "number" if types.is_float_dtype(column) or column.isna().all() else "text"

    return {str(name): kind(table[name]) for name in table.columns}


def _digits(column: pd.Series) -> pa.Array:
    """As "%.10g" writes them, at five times its speed.

    A number that is rounded to ten digits prints as just those. That leaves only the ones that take an exponent, and
    those so near a tie that the product here could round the wrong way.
    """
    values = column.to_numpy(float, na_value=np.nan)
    sizes = np.abs(values)
    plain = (sizes >= 1e-4) & (sizes < 1e9)
    scales = _POWERS[13 - np.searchsorted(_DECADES, sizes, side="right").clip(0, 12)]
    scaled = np.where(plain, values, 0) * scales
    whole = np.rint(scaled)
    left = (np.abs(scaled - whole) > 0.4999) | ~(plain | (values == 0) & ~np.signbit(values))
    written = ["" if math.isnan(value) else f"{value:.10g}" for value in values[left].tolist()]
    return pc.replace_with_mask(pa.array(whole / scales).cast(_TEXT), pa.array(left), pa.array(written, _TEXT))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text


def _cells(column: pd.Series, kind: str) -> pa.Array:
    if kind == "number":
        return _digits(column)
    places, distinct = pd.factorize(column)  # a long table holds few distinct texts, and each stamp once for each pack
    texts = distinct.astype(str).tolist()
    if kind == "text":
        texts = [_quoted(_FORMULA.sub("'", text)) for text in texts]
    return pa.array(["", *texts], _TEXT).take(places + 1)


def write_table(table: pd.DataFrame, path: Path) -> None:
    kinds = column_types(table)
    columns = [_cells(column, kind) for (_, column), kind in zip(table.items(), kinds.values(), strict=True)]
    rows = pc.binary_join_element_wise(*columns, pa.scalar(",", _TEXT)).to_pylist() if columns else []
    lines = [",".join(map(_quoted, kinds)), *(row or '""' for row in rows), ""]  # a reader skips an empty line
    path.write_text("\n".join(lines), encoding="utf-8", newline="")


def read_table(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    known: dict[str, Any] = {"flag": bool, "integer": "int64", "number": float}
    dtypes = {name: known.get(kind, str) for name, kind in kinds.items()}
    table = pd.read_csv(path, dtype=dtypes, keep_default_na=False, na_values=[""], usecols=list(kinds))
    for name, kind in kinds.items():
        if kind == "text":
            table[name] = table[name].str.removeprefix("'")
        elif kind.startswith("time"):
            zone = kind.partition(" ")[2]
            stamps = pd.to_datetime(table[name], format="ISO8601", utc=bool(zone))
            table[name] = stamps.dt.tz_convert(zone) if zone else stamps
    return table
