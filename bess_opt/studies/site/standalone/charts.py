"""The charts for a site with no grid."""

from typing import Any

import pandas as pd

from bess_opt.results.plots import COLOURS, GREY, RED, Chart, axis_of, busiest_week, layout_of, line_of

BLUE, ORANGE, GREEN, _, YELLOW = COLOURS[:5]


def _hardest_week(schedule: pd.DataFrame) -> pd.DataFrame:
    """The seven days that lack the most energy, else that use the generator most, else with the emptiest battery."""
    strain = next((schedule[key] for key in ("unserved_kw", "generator_kw") if schedule[key].any()), -schedule["soc"])
    return busiest_week(schedule, strain)


def _week(data: dict[str, Any], schedule: pd.DataFrame) -> Chart:
    week = _hardest_week(schedule)
    powers = (
        ("load_kw", "Load", GREY),
        ("pv_kw", "PV", YELLOW),
        ("generator_kw", "Generator", ORANGE),
        ("unserved_kw", "Unserved", RED),
    )
    lines = [line_of(week, *one, "y", legend=True) for one in powers if schedule[one[0]].any()]
    ends = week.assign(time=week["time"] + pd.Timedelta(seconds=data["step_s"]))
    lines.append(line_of(ends, "soc", "State of charge", GREEN, "y2", legend=True))
    axes = {
        "xaxis": {"anchor": "y2", "automargin": True, "gridcolor": "#e6e9ed"},
        "yaxis": axis_of("Power, kW", domain=[0.45, 1]),
        "yaxis2": axis_of("State of charge", domain=[0, 0.38], range=[0, 1]),
    }
    return {"data": lines, "layout": layout_of(height=460, hovermode="x", **axes)}


def _months(data: dict[str, Any], schedule: pd.DataFrame) -> Chart:
    kwh = schedule.drop(columns="time").groupby(schedule["time"].dt.strftime("%Y-%m")).sum() * data["step_s"] / 3600
    parts = (
        ("PV used", kwh["pv_kw"] - kwh["curtailed_kw"], YELLOW),
        ("Generator", kwh["generator_kw"], ORANGE),
        ("Unserved", kwh["unserved_kw"], RED),
        ("PV curtailed", kwh["curtailed_kw"], "#dfe3e8"),
    )
    months = kwh.index.tolist()
    bars: list[Chart] = [
        {"type": "bar", "x": months, "y": values.round(2).tolist(), "name": name, "marker": {"color": colour}}
        for name, values, colour in parts
        if values.any()
    ]
    bars.append(
        {"type": "scatter", "x": months, "y": kwh["load_kw"].round(2).tolist(), "name": "Load", "line": {"color": BLUE}}
    )
    axes = {"xaxis": {"type": "category", "automargin": True}, "yaxis": axis_of("Energy, kWh")}
    return {"data": bars, "layout": layout_of(height=340, barmode="stack", hovermode="x", showlegend=True, **axes)}


def standalone_charts(data: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, Chart]:
    return {"months": _months(data, tables["schedule"]), "schedule": _week(data, tables["schedule"])}
