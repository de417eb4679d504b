"""Fills a study's template."""

import json
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from bess_opt import wording
from bess_opt.report import charts


def _value(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def render(data: dict[str, Any], tables: dict[str, pd.DataFrame]) -> str:
    environment = Environment(
        loader=PackageLoader("bess_opt.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": lambda value: "n/a" if value is None else wording.amount(value),
        "percent": lambda value: "n/a" if value is None else wording.percent(value),
        "duration": wording.duration,
        "pack_words": wording.pack_words,
        "reading_words": wording.reading_words,
        "value": _value,
    }
    figures = charts.codesign(data, tables) if data["study"] == "codesign" else charts.simulate(data, tables)
    template = environment.get_template(f"{data['study']}.html")
    return template.render(r=data, figures=figures, plotly_js=get_plotlyjs(), window_rules=wording.WINDOW_RULES)
