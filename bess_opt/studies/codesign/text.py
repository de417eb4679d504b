"""The co-design's answer in sentences. Arrangements and the combinations' codes are left to the tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bess_opt.studies.codesign.case import CodesignCase
from bess_opt.studies.codesign.least_energy import MOST_GROWTH
from bess_opt.studies.codesign.ranking import EFFICIENCY, LIFE, Ranker
from bess_opt.studies.codesign.samples import searches_a_window
from bess_opt.studies.codesign.space import Floats
from bess_opt.studies.simulation.ageing import life_range_words
from bess_opt.wording import amount, cell_words, count, duration, listed, percent

COST_DRIFT = 0.02
"""A difference in cost below this is not worth a sentence."""

_LONGEST = 200  # characters of the first sentence

Answer = Mapping[str, Any]


def money(case: CodesignCase, value: float) -> str:
    return f"{amount(value)} {case.economics.currency}"


def _purchase(design: Answer) -> str:
    return " and ".join(f"{amount(pack['energy_kwh'])} kWh of {cell_words(pack['cell'])}" for pack in design["packs"])


def _compared(cost: float, other: float) -> str:
    if not other or cost == other:
        return "the same as" if cost == other else "more than"
    return f"{percent(abs(1 - cost / other))} {'less' if cost < other else 'more'} than"


def _worst_unserved(case: CodesignCase, design: Answer) -> str:
    worn = design["end_of_life_unserved_fraction"] if case.requirement.hold_at_end_of_life else 0
    return percent(max(design["unserved_fraction"], worn))


def _headline(case: CodesignCase, chosen: Answer) -> str:
    need, cost = case.requirement, f"{money(case, chosen['tco'])} over {count(case.economics.years, 'year')}"
    if chosen["feasible"]:
        return f"Buy {_purchase(chosen)}: {cost}."
    found = "found " if searches_a_window(case) else ""
    opening = f"No design {found}of up to {amount(need.max_energy_kwh)} kWh meets the limit on unserved energy"
    line = f"{opening}; the nearest is {_purchase(chosen)}, at {cost}."
    return (
        line if len(line) <= _LONGEST else f"{opening}; the nearest has {amount(chosen['energy_kwh'])} kWh, at {cost}."
    )


def _least_energy(case: CodesignCase, enough: Answer | None) -> str:
    if enough is None:
        return f"More energy alone would not do: the nearest designs fall short even at {MOST_GROWTH:g} times theirs."
    return (
        f"The least energy found to meet it is {amount(enough['energy_kwh'])} kWh: {_purchase(enough)}, at "
        f"{money(case, enough['tco'])}."
    )


def nearest_words(case: CodesignCase, nearest: Answer, enough: Answer | None) -> list[str]:
    """For a study that ends with no recommendation."""
    return [_headline(case, nearest), _least_energy(case, enough)]


def _shortfall(case: CodesignCase, figures: Answer) -> str:
    whole, need = figures[figures["recommendation"]]["replay"], case.requirement
    day = whole["worst_day"]
    when = f" ({percent(day['share'])} of it on {day['date']})" if day else ""
    worn = f" when new, and {percent(whole['end_of_life_unserved_fraction'])} at the end of life"
    return (
        f"It leaves {percent(whole['unserved_fraction'])} of the energy unserved{when}"
        f"{worn if need.hold_at_end_of_life else ''}, against a limit of {percent(need.max_unserved_fraction)}. "
        f"{_least_energy(case, figures['least_energy'])}"
    )


def _running(case: CodesignCase, figures: Answer) -> str:
    chosen = figures[figures["recommendation"]]
    packs, credit = chosen["packs"], chosen["residual_value"]
    lives = listed([f"{life_range_words(pack)} for the {cell_words(pack['cell'])}" for pack in packs])
    left = f", less {money(case, credit)} for the life left at the end" if credit >= 0.5 else ""
    line = (
        f"It costs {money(case, chosen['capex'])} to buy and {money(case, chosen['opex'] + credit)} to run{left}. "
        f"Round-trip efficiency is {percent(chosen['round_trip_efficiency'])}, and life is {lives}."
    )
    throughputs = [pack["discharged_kwh"] + pack["charged_kwh"] for pack in packs]
    for pack, kwh in zip(packs, throughputs, strict=True):
        if kwh < 0.01 * sum(throughputs):
            line += f" The {cell_words(pack['cell'])} pack is a reserve, with under 1 % of the throughput."
    if chosen["feasible"]:
        worn = ", even at the end of life" if case.requirement.hold_at_end_of_life else ""
        share = _worst_unserved(case, chosen)
        share = "none" if share == percent(0) else f"at most {share}" if worn and share[0].isdigit() else share
        line += (
            f" On all {duration(figures['duration_h'])} of the record it leaves {share} of the energy unserved{worn}."
        )
    return line


def _objectives(design: Answer) -> Floats:
    gains = [design[key] or 0 for key in ("round_trip_efficiency", "life_years", "converter_mtbf_years")]
    return np.array([design["tco"], *np.negative(gains)])


def _in_return(case: CodesignCase, figures: Answer, rival: Answer) -> str:
    """What the recommended design offers for costing more than a rival."""
    chosen = figures[figures["recommendation"]]
    own, other = _objectives(chosen), _objectives(rival)

    def merit(objective: int) -> str:
        if objective == EFFICIENCY:
            return f"a round-trip efficiency of {percent(-own[objective])} against {percent(-other[objective])}"
        if objective == LIFE:
            return "the longer life"
        return f"converters that score {percent(own[objective] / other[objective] - 1)} higher for reliability"

    if not (merits := Ranker(case).merits(own, other)):
        return ""
    line, longest = (
        f" In return it has {listed([merit(one) for one in merits])}.",
        figures["ranking"]["longest_life_years"],
    )
    if longest and rival["life_years"] > max(longest, chosen["life_years"]):
        line += f" Life beyond {count(longest, 'year')} counts only through the cost."
    return line


def _rivals(case: CodesignCase, figures: Answer) -> Iterator[str]:
    chosen = figures[figures["recommendation"]]
    titles = {"best": "best hybrid", "single_chemistry": "best single chemistry", "baseline": "evenly split baseline"}
    rivals = [(title, figures[key]) for key, title in titles.items() if figures[key] or key != "baseline"]
    single, cheapest = figures["single_chemistry"], figures["cheapest_single_chemistry"]
    if cheapest and cheapest["tco"] < (1 - COST_DRIFT) * single["tco"]:
        rivals.insert(2, ("cheapest single chemistry", cheapest))
    costs = [rival["tco"] for _, rival in rivals if rival and rival["feasible"]]
    if figures["cheapest"]["tco"] < (1 - COST_DRIFT) * min(costs, default=0):
        rivals.append(("cheapest design found", figures["cheapest"]))
    for title, rival in rivals:
        if rival is None:
            yield f"No {title.removeprefix('best ')} meets the requirement."
        elif rival is not chosen:
            broken = dict.fromkeys(limit.removeprefix("end_of_life_") for limit in rival["unmet_limits"])
            unfit = f", which breaks the limit on {' and '.join(broken).replace('_', ' ')}" if broken else ""
            if not chosen["feasible"] and list(broken) == ["unserved_energy"]:
                unfit = f", which leaves {_worst_unserved(case, rival)} unserved"
            dearer = chosen["tco"] > rival["tco"] and chosen["feasible"] == rival["feasible"]
            yield (
                f"It costs {_compared(chosen['tco'], rival['tco'])} the {title}{unfit}: {_purchase(rival)}, at "
                f"{money(case, rival['tco'])} with a life of {life_range_words(rival)}."
                f"{_in_return(case, figures, rival) if dearer else ''}"
            )


def _firmness(case: CodesignCase, figures: Answer) -> str:
    firm, chosen = figures["firmness"], figures[figures["recommendation"]]
    every = figures["combinations"] + figures["single_chemistries"]
    winners = {one["name"]: one["winner"] or one["least_violation"] for one in every}
    line = f"With prices and lives uncertain, it stays first in {percent(firm['first_frequency'])} of samples"
    if firm["same_cells_frequency"] > firm["first_frequency"]:
        line += f", and these cells do in {percent(firm['same_cells_frequency'])}"
    source = {"assumed": "assumed ", "ageing_model": "ageing models' "}[firm["life_ranges"][0]]
    source = source if len(set(firm["life_ranges"])) == 1 else ""
    line += (
        f". Across the {source}range of lives it costs {amount(firm['long_lives']['tco'])} to "
        f"{money(case, firm['short_lives']['tco'])}"
    )

    def other(name: str) -> str:
        cells = [[pack["cell"] for pack in design["packs"]] for design in (winners[name], chosen)]
        return "the same cells behind other converters" if cells[0] == cells[1] else _purchase(winners[name])

    upsets = [
        f"{other(first)} would lead at the {end} end"
        for end in ("short", "long")
        if (first := firm[f"{end}_lives"]["first"]) != chosen["combination"]
    ]
    return f"{line}; {', and '.join(upsets)}." if upsets else f"{line}, and stays first at both ends."


def summary(case: CodesignCase, figures: Answer) -> list[str]:
    chosen = figures[figures["recommendation"]]
    return [
        _headline(case, chosen),
        *([] if chosen["feasible"] else [_shortfall(case, figures)]),
        _running(case, figures),
        *_rivals(case, figures),
        _firmness(case, figures),
    ]
