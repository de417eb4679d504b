"""The charts that show why a battery was chosen: its value against its size, the peaks it takes, and what is kept."""

from typing import Any

import pandas as pd

from bess_opt.results.plots import COLOURS, GREY, INK, RED, Chart, axis_of, bar_of, in_money, label, layout_of
from bess_opt.wording import amount, money, units_words

BLUE, _, GREEN = COLOURS[:3]
_THINNEST_STEP = 1e-4  # of the longest bar; a smaller step would be an empty row
_STEPS = {
    "perfect": "New, with<br>perfect foresight",
    "fade": "Fade",
    "physics": "Cell and<br>converter physics",
    "controller": "Controller",
    "years": "Changes over<br>the years",
    "prices": "Later prices",
    "tax": "Tax on the gain",
}


def _names(products: pd.DataFrame) -> list[str]:
    pairs = zip(products["units"], products["name"], strict=True)
    return [label(units_words(units, name)) for units, name in pairs]


def _sizes(data: dict[str, Any], sizes: pd.DataFrame) -> Chart:
    """A line for each power. In a list of products, each is a point under its name."""
    named = "name" in sizes
    groups = (
        [("Choices", sizes)]
        if named
        else [(f"{amount(rows['power_kw'].iloc[0])} kW", rows) for _, rows in sizes.groupby("power_kw")]
    )
    traces: list[Chart] = [
        {
            "type": "scatter",
            "mode": "markers+text" if named else "lines+markers",
            "textposition": "top center",
            "cliponaxis": False,
            "x": (rows := group.sort_values("energy_kwh"))["energy_kwh"].tolist(),
            "y": rows["npv"].round(2).tolist(),
            "text": _names(rows) if named else "",
            "name": name,
            "marker": {"size": 9, "symbol": ["circle" if keeps else "x" for keeps in rows["keeps_limits"]]},
            "line": {"color": COLOURS[place % len(COLOURS)], "width": 1.5},
        }
        for place, (name, group) in enumerate(groups)
    ]
    if len(chosen := sizes[sizes["chosen"]]):
        ring = {"size": 20, "symbol": "circle-open", "color": INK, "line": {"width": 2}}
        at = {"x": chosen["energy_kwh"].tolist(), "y": chosen["npv"].round(2).tolist()}
        traces.append(
            {"type": "scatter", "mode": "markers", "name": "Recommended", "marker": ring, "hoverinfo": "skip"} | at
        )
    y_axis = axis_of(in_money("Net present value", data), hoverformat=",.0f")
    return {
        "data": traces,
        "layout": layout_of(height=360, showlegend=True, xaxis=axis_of("Energy, kWh"), yaxis=y_axis),
    }


def _peaks(bills: pd.DataFrame) -> Chart:
    sites = dict(iter(bills.groupby("site")))
    shown = (
        (sites["without_battery"], "No battery", GREY),
        (sites.get("with_controller", sites["with_battery"]), "With the battery", BLUE),
    )
    bars = [bar_of(rows["month"], rows["peak_kw"], name, colour) for rows, name, colour in shown]
    axes = {"xaxis": {"type": "category", "automargin": True}, "yaxis": axis_of("Highest import, kW")}
    return {"data": bars, "layout": layout_of(height=300, showlegend=True, hovermode="x", **axes)}


def _bridge(data: dict[str, Any], steps: pd.DataFrame) -> Chart:
    kept = float(steps["annual_gain"].iloc[-1])
    steps = steps[(steps["change"].abs() >= _THINNEST_STEP * steps["annual_gain"].abs().max()) | (steps.index == 0)]
    amounts = [*steps["change"].round(2), round(kept, 2)]
    bars = {
        "type": "waterfall",
        "orientation": "h",
        "y": [*(_STEPS[step] for step in steps["step"]), "The owner keeps"],
        "x": amounts,
        "measure": ["absolute", *["relative"] * (len(steps) - 1), "total"],
        "text": [money(one, None) for one in amounts],
        "textposition": "auto",
        "cliponaxis": False,
        "hoverinfo": "skip",
        **{
            key: {"marker": {"color": one}}
            for key, one in (("totals", BLUE), ("increasing", GREEN), ("decreasing", RED))
        },
        "connector": {"line": {"color": GREY, "width": 1}},
    }
    axes = {"xaxis": axis_of(in_money("Gain a year", data)), "yaxis": {"autorange": "reversed", "automargin": True}}
    margin = {"l": 10, "r": 50, "t": 10, "b": 10}
    return {"data": [bars], "layout": layout_of(height=110 + 44 * len(steps), showlegend=False, margin=margin, **axes)}


def decision_charts(data: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, Chart]:
    found, sizes = {}, tables.get("products", tables.get("sizes"))
    if sizes is not None and len(sizes) > 1:
        found["sizes"] = _sizes(data, sizes)
    if data["design"]["bought"] and data["energy"]["load_kwh"]:
        found["peaks"] = _peaks(tables["bills"])
    if "bridge" in tables:
        found["bridge"] = _bridge(data, tables["bridge"])
    return found
