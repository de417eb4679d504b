"""The report's charts, as plain Plotly specifications."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bess_opt.wording import pack_words

Figure = dict[str, Any]

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7b4fb0")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x")
_GREY, _RED = "#8a929b", "#c1121f"
_BUCKETS = 1500


def _text(words: str) -> str:
    """Plotly reads tags and %{...} in labels, so names from a case are escaped."""
    return escape(words, quote=False).replace("%{", "&#37;{")


def _layout(**settings: Any) -> dict[str, Any]:
    return {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1f2933"},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
    } | settings


def _axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": _text(title), "standoff": 8}, "automargin": True, "gridcolor": "#e6e9ed"} | settings


def _line(table: pd.DataFrame, column: str, name: str, colour: str, axis: str, *, legend: bool = False) -> Figure:
    """A long series keeps the lowest and the highest point of each bucket, so that no peak is lost."""
    values = table[column].to_numpy()
    kept = np.arange(len(values))
    if len(values) > 2 * _BUCKETS:
        buckets = pd.Series(values).groupby(kept * _BUCKETS // len(values))
        kept = np.unique([0, *buckets.idxmin(), *buckets.idxmax(), len(values) - 1])
    stamps = table["time"].iloc[kept].dt.strftime("%Y-%m-%d %H:%M:%S.%f").str.removesuffix(".000000")
    return {
        "type": "scatter",
        "mode": "lines",
        "x": stamps.tolist(),
        "y": np.round(values[kept], 4).tolist(),
        "yaxis": axis,
        "name": _text(name),
        "legendgroup": colour + _text(name),
        "showlegend": legend,
        "line": {"color": colour, "width": 1.2, "shape": "hv" if column.endswith("_kw") else "linear"},
    }


def operation(plant: pd.DataFrame, packs: pd.DataFrame, names: list[str]) -> Figure:
    """Power, state of charge and temperature on one time axis."""
    lines = [_line(plant, "requested_kw", "Requested", _GREY, "y", legend=True)]
    if plant["unserved_kw"].max() > 1e-3:
        signed = plant.assign(short_kw=plant["requested_kw"] - plant["delivered_kw"])
        lines.append(_line(signed, "short_kw", "Unserved", _RED, "y", legend=True))
    for index, name in enumerate(names):
        pack, colour = packs[packs["pack"] == index], _COLOURS[index % len(_COLOURS)]
        for column, axis in (("ac_power_kw", "y2"), ("soc", "y3"), ("temperature_c", "y4")):
            lines.append(_line(pack, column, name, colour, axis, legend=axis == "y2"))
    lines.append(_line(plant, "ambient_temperature_c", "Ambient", "#1f2933", "y4", legend=True))
    layout = _layout(
        height=700,
        hovermode="x",
        xaxis={"anchor": "y4", "automargin": True, "gridcolor": "#e6e9ed"},
        yaxis=_axis("Request, kW", domain=[0.77, 1]),
        yaxis2=_axis("Packs, kW", domain=[0.5, 0.73]),
        yaxis3=_axis("State of charge", domain=[0.22, 0.46], range=[0, 1]),
        yaxis4=_axis("Cells, °C", domain=[0, 0.18]),
    )
    return {"data": lines, "layout": layout}


def simulate(data: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, Figure]:
    names = [f"Pack {index}: {pack['cell']}" for index, pack in enumerate(data["packs"])]
    return {"operation": operation(tables["trace"], tables["pack_trace"], names)}


def _costs(data: dict[str, Any]) -> Figure:
    titles = {
        "best": "Best hybrid",
        "single_chemistry": "Best single<br>chemistry",
        "baseline": "Evenly split<br>baseline",
    }
    designs = {title: data[key] for key, title in titles.items() if data[key]}
    parts = {
        "battery_cost": "Cells",
        "converter_cost": "Converters",
        "loss_cost": "Losses",
        "replacement_cost": "Replacements",
    }
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "y": list(designs),
            "x": [round(design[key], 2) for design in designs.values()],
            "marker": {"color": colour},
            "hovertemplate": "%{x:,.0f}",
        }
        for (key, name), colour in zip(parts.items(), ("#0072b2", "#56b4e9", "#e69f00", "#d55e00"), strict=True)
    ]
    totals = [
        {"x": design["tco"], "y": title, "text": f"{design['tco']:,.0f}", "showarrow": False, "xanchor": "left"}
        for title, design in designs.items()
    ]
    dearest = max(design["tco"] for design in designs.values())
    x_axis = _axis(f"Cost of ownership, {data['currency']}", range=[0, 1.3 * dearest])
    y_axis = {"autorange": "reversed", "automargin": True, "ticksuffix": " "}
    return {
        "data": bars,
        "layout": _layout(height=280, barmode="stack", annotations=totals, xaxis=x_axis, yaxis=y_axis),
    }


def _fronts(data: dict[str, Any], key: str, title: str, tick_format: str) -> Figure:
    """Colour tells the cells apart, and the marker the converters."""
    hybrids, singles = data["combinations"], data["single_chemistries"]
    cells = list(dict.fromkeys(tuple(one["cells"]) for one in hybrids))
    topologies = list(dict.fromkeys(tuple(one["converters"]) for one in hybrids))
    points, named = [], set()

    def scatter(designs: list[dict[str, Any]], name: str, marker: dict[str, Any]) -> None:
        labels = [[design["combination"], *map(pack_words, design["packs"])] for design in designs]
        points.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": [round(design["tco"], 2) for design in designs],
                "y": [design[key] for design in designs],
                "text": ["<br>".join(map(_text, label)) for label in labels],
                "hoverinfo": "x+y+text",
                "name": _text(name),
                "legendgroup": _text(name),
                "showlegend": name not in named,
                "marker": marker,
            }
        )
        named.add(name)

    for one in (one for one in hybrids if one["front"]):
        colour = _COLOURS[cells.index(tuple(one["cells"])) % len(_COLOURS)]
        symbol = _SYMBOLS[topologies.index(tuple(one["converters"])) % len(_SYMBOLS)]
        scatter(one["front"], " + ".join(one["cells"]), {"color": colour, "symbol": symbol, "size": 6, "opacity": 0.6})
    if designs := [design for one in singles for design in one["front"]]:
        scatter(designs, "One chemistry", {"color": _GREY, "symbol": "x-thin-open", "size": 6})
    star = {"color": "#ffd60a", "symbol": "star", "size": 18, "line": {"color": "#1f2933", "width": 1.5}}
    scatter([data[data["recommendation"]]], "Recommended", star)
    x_axis = _axis(f"Cost of ownership, {data['currency']}", hoverformat=",.0f")
    return {"data": points, "layout": _layout(height=440, xaxis=x_axis, yaxis=_axis(title, tickformat=tick_format))}


def codesign(data: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, Figure]:
    key = data["recommendation"]
    names = [pack["cell"] for pack in data[key]["packs"]]

    def run(plant: str, packs: str) -> Figure:
        plant_rows, pack_rows = (tables[name][tables[name]["design"] == key] for name in (plant, packs))
        return operation(plant_rows, pack_rows, names)

    figures = {
        "costs": _costs(data),
        "life": _fronts(data, "life_years", "Battery life, years", ""),
        "efficiency": _fronts(data, "round_trip_efficiency", "Round-trip efficiency", ".1%"),
        "operation": run("trace", "pack_trace"),
    }
    if data[key]["converter_mtbf_years"] is not None:
        figures["reliability"] = _fronts(data, "converter_mtbf_years", "Converter MTBF, handbook years", "")
    if data["search"]["window"]["rule"] != "whole":
        figures["replay"] = run("replay_trace", "replay_pack_trace")
    return figures
