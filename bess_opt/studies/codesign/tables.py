"""The co-design's tidy tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bess_opt.inputs import Profile
from bess_opt.solvers.kernel.trees import only
from bess_opt.studies.codesign.searches import Outcome
from bess_opt.studies.codesign.space import Floats
from bess_opt.studies.codesign.trial import Trial

_PACK_KEYS = ("cell", "converter", "series", "parallel", "modules", "energy_kwh", "life_years", "replacements")
_FIGURES = (
    "tco",
    "capex",
    "opex",
    "round_trip_efficiency",
    "life_years",
    "converter_mtbf_years",
    "unserved_fraction",
    "energy_kwh",
    "power_kw",
    "score",
)


def _row(design: dict[str, Any]) -> dict[str, Any]:
    row = {key: design[key] for key in _FIGURES}
    for index, pack in enumerate(design["packs"]):
        row |= {f"packs.{index}.{key}": pack[key] for key in _PACK_KEYS}
    return row | {
        f"{table}.{key}": value for table in ("dc_link", "control") for key, value in (design[table] or {}).items()
    }


def fronts(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    return pd.DataFrame(
        {"combination": outcome.combination.name, "winner": place == outcome.winner_place, **_row(design)}
        for outcome in outcomes
        for place, design in enumerate(outcome.front)
    )


def cash_flow(trial: Trial, point: Floats, window: Profile) -> pd.DataFrame:
    design = trial.design(point)
    years = only(trial.judge(design, trial.simulator.run(design, window), window.hours)).cash_flow
    return pd.DataFrame(
        year._asdict() | {"year": round(year.year), "present_cost": year.present_cost} for year in years
    )


def by_design(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, whose first column says which design of the result a row belongs to."""
    return pd.concat(tables, names=["design"]).reset_index(level=0).reset_index(drop=True)
