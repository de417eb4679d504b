"""What the report's charts share. A chart is a plain Plotly specification."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

Chart = dict[str, Any]
Charts = Callable[[dict[str, Any], dict[str, pd.DataFrame]], dict[str, Chart]]
"""Draws a report's charts, by name, from a result's data and tables."""

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7b4fb0")
GREY, RED, INK = "#8a929b", "#c1121f", "#1f2933"
_BUCKETS = 1500
_LINE = 21  # letters of a name on an axis, so that a phone has room for the bars


def label(words: str) -> str:
    """Plotly reads tags and %{...} in labels, so names from a case are escaped."""
    return escape(words, quote=False).replace("%{", "&#37;{")


def wrapped(name: str) -> str:
    lines = [""]
    for word in name.replace(".", ".\0").replace(" ", " \0").split("\0"):
        if lines[-1] and len(lines[-1] + word) > _LINE and not word[:1].isdigit():
            lines.append("")
        lines[-1] += word
    return "<br>".join(map(label, lines))


def layout_of(**settings: Any) -> dict[str, Any]:
    return {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
    } | settings


def axis_of(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": label(title), "standoff": 8}, "automargin": True, "gridcolor": "#e6e9ed"} | settings


def in_money(title: str, data: dict[str, Any]) -> str:
    return f"{title}, {data['currency']}" if data["currency"] else title


def bar_of(x: pd.Series, y: pd.Series, name: str, colour: str) -> Chart:
    return {"type": "bar", "x": x.tolist(), "y": y.round(2).tolist(), "name": label(name), "marker": {"color": colour}}


def line_of(table: pd.DataFrame, column: str, name: str, colour: str, axis: str, *, legend: bool = False) -> Chart:
    """A long series keeps the lowest and the highest point of each bucket, so that no peak is lost."""
    values = table[column].to_numpy()
    kept = np.arange(len(values))
    if len(values) > 2 * _BUCKETS:
        buckets = pd.Series(values).groupby(kept * _BUCKETS // len(values))
        kept = np.unique([0, *buckets.idxmin(), *buckets.idxmax(), len(values) - 1])
    stamps = np.datetime_as_string(table["time"].iloc[kept].dt.tz_localize(None).to_numpy(), "us").tolist()
    return {
        "type": "scatter",
        "mode": "lines",
        "x": [stamp.replace("T", " ").removesuffix(".000000") for stamp in stamps],
        "y": np.round(values[kept], 4).tolist(),
        "yaxis": axis,
        "name": label(name),
        "legendgroup": colour + label(name),
        "showlegend": legend,
        "line": {"color": colour, "width": 1.2, "shape": "hv" if column.endswith(("_kw", "_per_kwh")) else "linear"},
    }


def busiest_week(table: pd.DataFrame, work: pd.Series | None = None) -> pd.DataFrame:
    """The seven days, from a midnight, with the most `work`. By default that is what the battery gives."""
    work = table["battery_kw"].clip(lower=0) if work is None else work
    days = table["time"].dt.tz_localize(None).dt.normalize()
    weeks = work.groupby(days).sum().rolling("7D").sum().iloc[6:]
    if weeks.empty:
        return table
    last = weeks.index[int(weeks.argmax())]
    return pd.DataFrame(table[days.between(last - pd.Timedelta(days=6), last)])
