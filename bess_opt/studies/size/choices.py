"""Ranks a list of batteries, each sized on its own, with buying none among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bess_opt.errors import InfeasibleError
from bess_opt.inputs.products import Offer, Offers
from bess_opt.schema.products import Ranking
from bess_opt.schema.site import SiteCase
from bess_opt.solvers.ranking import CONSISTENT, Priorities, ahp, topsis
from bess_opt.studies.options import Progress
from bess_opt.studies.site.account_figures import design_figures, finance_figures
from bess_opt.studies.site.outages import chance
from bess_opt.studies.site.solution import SiteSolution
from bess_opt.studies.size.case import SizeCase
from bess_opt.studies.size.reliability import ChanceMissedError

_TIE = 1e-9  # of the largest net present value
_NO_BATTERY = {"energy_kwh": 0.0, "power_kw": 0.0} | dict.fromkeys(("products", "duration_h", "ageing", "coupling"))


@dataclass(frozen=True, eq=False)
class Candidate:
    offer: Offer
    solution: SiteSolution | None
    fault: str | None = None  # why it will not do

    @property
    def keeps_limits(self) -> bool:
        if self.fault or not (solution := self.solution):
            return False
        replay, followed = solution.best.replay, solution.followed
        missed = solution.controlled.breaches if solution.controlled else replay and replay.breaches
        return not missed and (not followed or all(followed.keeps_limits))

    def row(self) -> dict[str, Any]:
        offer, solution = self.offer, self.solution
        sizes = {key: getattr(offer.battery, key) for key in ("energy_kwh", "power_kw")}
        row = {"name": offer.name, "units": offer.units, "keeps_limits": self.keeps_limits}
        row |= {key: size if isinstance(size, float) else np.nan for key, size in sizes.items()}
        if not solution:
            return row | dict.fromkeys(("investment", "annual_saving", "npv", "payback_years"), np.nan)
        account, context = solution.headline, solution.context
        design = design_figures(context.case, account.design)
        finance = finance_figures(account, account.yearly_flows(context.nothing_bought))
        saving = context.without_battery(account.design.pv_scale).cost - account.cost
        return {
            **row,
            **{key: design[key] for key in (*sizes, *["pv_kw"] * (design["pv_kw"] is not None))},
            "investment": finance["investment"],
            "annual_saving": saving / account.site.years,
            "npv": finance["npv"],
            "payback_years": np.nan if finance["payback_years"] is None else finance["payback_years"],
            **({"outage_chance": chance(account)} if context.case.outage else {}),
        }


def _priorities(ranking: Ranking) -> Priorities:
    equal = [[1.0] * later for later in range(len(ranking.criteria) - 1, 0, -1)]
    return ahp(ranking.pairwise or equal, ranking.ahp)


def _with_scores(table: pd.DataFrame, offers: list[Offer], ranking: Ranking) -> pd.DataFrame:
    """The first row is that of no battery. Only the batteries that keep the limits are scored."""
    own_npv = table["npv"] - np.nan_to_num(table["npv"].iloc[0])
    columns = {
        one.name: own_npv
        if one.name == "npv"
        else pd.Series([offer.columns.get(one.name, np.nan) * offer.units ** (one.per == "unit") for offer in offers])
        for one in ranking.criteria
    }
    scored, scores = (table["keeps_limits"] & (table["units"] > 0)).to_numpy(), np.full(len(table), np.nan)
    if scored.any():
        benefit = [one.better == "high" for one in ranking.criteria]
        scores[scored] = topsis(pd.DataFrame(columns)[scored], _priorities(ranking).weights, benefit)
    shown = {name: values for name, values in columns.items() if name not in (*table, "rank", "chosen", "score")}
    return table.assign(**shown, score=scores)


def _ranked(table: pd.DataFrame, solved: list[bool]) -> pd.DataFrame:
    """Keeping the limits comes first, and then being worth more than no battery. A tie goes to the earlier row."""
    value = (table["npv"] / (_TIE * max(table["npv"].abs().max(), 1))).round().fillna(-np.inf)
    keys = {"keeps_limits": table["keeps_limits"], "solved": pd.Series(solved)}
    if "score" in table:
        pays = (value > value.iloc[0]) | ~table["keeps_limits"].iloc[0]
        keys |= {"pays": pays, "nothing": table["units"] == 0, "score": table["score"].fillna(-1)}
    order = pd.DataFrame(keys | {"npv": value}).sort_values([*keys, "npv"], ascending=False, kind="stable").index
    return table.loc[order].assign(rank=np.arange(1, len(table) + 1), chosen=np.arange(len(table)) == 0)


def _figures(case: SiteCase, offers: Offers, table: pd.DataFrame) -> dict[str, Any]:
    def named(row: Any) -> dict[str, Any]:
        return {"name": row["name"], "units": int(row["units"]), "npv": float(row["npv"])}

    best, others = table.iloc[0], table.iloc[1:].query("keeps_limits")
    richest = (
        table.query("keeps_limits == @best.keeps_limits").sort_values("npv", ascending=False, kind="stable").iloc[0]
    )
    weights = None
    if case.ranking:
        names = [one.name for one in case.ranking.criteria]
        weights = dict(zip(names, _priorities(case.ranking).weights.tolist(), strict=True))
    return named(best) | {
        "choices": len(table),
        "runner_up": named(others.iloc[0]) if len(others) else None,
        "highest_npv": named(richest),
        "weights": weights,
        "table": offers.origin,
    }


def _notes(case: SiteCase, offers: Offers, chosen: Offer) -> list[str]:
    found = []
    if case.ranking and (ratio := _priorities(case.ranking).consistency_ratio) > CONSISTENT:
        found.append(
            f"The judgements of ranking.pairwise contradict each other: their consistency ratio is {ratio:.2f}."
        )
    largest_kwh = max(one.battery.most_kwh for one in offers.offers)
    if chosen.battery.most_kwh == largest_kwh and len({one.battery.most_kwh for one in offers.offers}) > 1:
        found.append("The choice is the largest battery on the list, so a larger one may pay more.")
    return found


def choose(
    case: SizeCase, offers: Offers, size: Callable[[SizeCase], SiteSolution], progress: Progress
) -> SiteSolution:
    """`size` solves a case that has one battery."""
    nothing = Offer("No battery", 0, case.battery.model_copy(update=_NO_BATTERY))
    listed, candidates = [nothing, *offers.offers], list[Candidate]()
    for done, offer in enumerate(listed):
        progress(f"Choice {done + 1} of {len(listed)}", done, len(listed))
        try:
            candidates.append(Candidate(offer, size(case.model_copy(update={"battery": offer.battery}))))
        except InfeasibleError as error:
            candidates.append(
                Candidate(offer, error.free if isinstance(error, ChanceMissedError) else None, str(error))
            )
    if all(one.fault for one in candidates):
        largest = max(candidates, key=lambda one: one.offer.battery.most_kwh)
        raise InfeasibleError(
            f"no battery on the list will do. With the largest, {largest.offer.name}, {largest.fault}"
        )
    table = pd.DataFrame([one.row() for one in candidates])
    table = _ranked(
        _with_scores(table, listed, case.ranking) if case.ranking else table, [not one.fault for one in candidates]
    )
    chosen = candidates[int(table.index[0])]
    solution = chosen.solution
    assert solution
    if solution.reserved:  # the requirement's cost is counted from the best of the whole list
        solved = (one.solution for one in candidates if one.solution and one.solution.reserved)
        free_npv = max(table["npv"].max(), *(one.reserved.free_npv for one in solved if one.reserved))
        solution = replace(solution, reserved=replace(solution.reserved, free_npv=float(free_npv)))
    notes = (*solution.notes, *_notes(case, offers, chosen.offer))
    table = table[["rank", *table.columns.drop("rank")]].reset_index(drop=True)
    return replace(solution, notes=notes, choices=(_figures(case, offers, table), table))
