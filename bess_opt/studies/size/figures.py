"""A `size` result has the figures of a site, and decides what to buy."""

from collections.abc import Mapping
from typing import Annotated, Any, NotRequired, TypedDict

from bess_opt.results.figures import FRACTION, MONEY, Declaration, Figure
from bess_opt.results.result import WORKBOOK
from bess_opt.studies.site.figures import TABLES, Figures, key_figures
from bess_opt.wording import amount, units_words


class Uncertainty(TypedDict):
    """The purchase over all the scenarios, by their weights."""

    objective: Annotated[str, Figure("What the purchase maximises")]
    npv: Annotated[float, Figure("Net present value over the scenarios", MONEY)]
    mean_npv: Annotated[float, Figure("Mean net present value", MONEY)]
    tail: Annotated[float, Figure("Share of the weight in the worst tail", FRACTION)]
    cvar_npv: Annotated[float, Figure("Mean net present value in the worst tail (CVaR)", MONEY)]
    worst_npv: Annotated[float, Figure("Net present value in the worst scenario", MONEY)]
    worst_scenario: Annotated[str, Figure("Worst scenario")]
    chance_of_loss: Annotated[float, Figure("Chance of a negative net present value", FRACTION)]
    mean_regret: Annotated[float, Figure("Mean regret", MONEY)]
    largest_regret: Annotated[float, Figure("Largest regret", MONEY)]
    largest_regret_scenario: Annotated[str, Figure("Scenario with the largest regret")]
    scenarios: Annotated[int, Figure("Scenarios")]
    shown_scenario: Annotated[str, Figure("Scenario that the other figures describe")]


class SizeFigures(Figures):
    uncertainty: NotRequired[Uncertainty]


def _decision(run: Mapping[str, Any]) -> str:
    of = {name.removeprefix("design."): value for name, value in run.items() if name.startswith("design.")}
    words = f"{amount(of['energy_kwh'])} kWh and {amount(of['power_kw'])} kW" if of["bought"] else "no battery"
    words += f" of {of['cell']} behind {of['converter']}" if of["cell"] else ""
    if of["bought"] and run.get("product.table.rows"):
        words = units_words(int(run["product.units"]), run["product.name"])
    if (generator_kw := run.get("off_grid.generator_kw")) is not None:
        words += f", {amount(of['pv_kw'])} kW of PV" if of["pv_kw"] else ""
        return words + (f", a generator of {amount(generator_kw)} kW" if generator_kw else "")
    return words + (f", with {amount(of['pv_kw'])} kW of PV" if run.get("finance.pv_investment") else "")


_SCENARIOS = (
    "Each row is a scenario, with its `weight`; the common purchase's `npv`, `annual_saving` and `keeps_limits`; the "
    "`best_energy_kwh`, `best_power_kw`, `best_pv_kw` and `best_npv` of its own sizing; and the `regret`."
)

DECLARATION = Declaration(
    SizeFigures,
    TABLES | {"scenarios": _SCENARIOS},
    main_figures=("uncertainty.npv", "operation.npv", "finance.npv", "off_grid.annual_cost"),
    decision=_decision,
    key_figures=key_figures,
    other_files=(WORKBOOK,),
)
