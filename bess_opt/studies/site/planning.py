"""From a model to a checked plan, with perfect foresight."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from bess_opt.errors import InfeasibleError
from bess_opt.models.milp.linear import value_of
from bess_opt.models.reserves import Reserves
from bess_opt.models.site import Grid, Site
from bess_opt.schema.site import SiteCase
from bess_opt.solvers.linear.engine import NumericalError, SolverError
from bess_opt.solvers.linear.outcome import Budget, Outcome
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.formulation import Builder, Formulation, formulate, least_cost, operation_of, release
from bess_opt.studies.site.infeasibility import explain
from bess_opt.studies.site.optimiser import Optimiser
from bess_opt.studies.site.schedule import Schedule, battery_breaches, site_breaches

TOLERANCE = 1e-5
"""On a plan's limits, as a share of the battery's size."""

_TIE_BREAK = 3e-6  # of the unit of money, for each kWh
_MOST_LINEARISATIONS = 5
_WAIT_FULL = 3e-7  # for each kWh and step; above the solver's tolerance


@dataclass(frozen=True, eq=False)
class Plan:
    design: Design
    schedule: Schedule
    outcome: Outcome | None  # of the cost less the baseline; None where no one solve made the plan
    site_cost: float | None = None  # the model's own figure for the bill less the revenue from reserve
    binaries: int = 0
    windows: int = 1
    timed_out: bool = False
    repeats: bool = False  # it ends as it begins


def money_unit(site: Site) -> float:
    """In which prices are near 0.1 whatever the currency, as the solver's tolerances expect. A power of two."""
    demand = (
        abs(terms.price) / site.rates.months[index].share / 200
        for charge in site.rates.demand
        for index, terms in charge.terms.items()
    )
    typical = max([float(np.abs(site.rates.import_price).mean()), *demand]) or 0.1
    return float(2 ** np.round(np.log2(typical / 0.1)))


def _tie_break(formulation: Formulation) -> Any:
    """Tiny costs that choose, among equally cheap plans, the one that cycles least and has all its power.

    With an ageing model, the level at which the battery idles matters too. It is kept full, as a peak shaver is.
    """
    free_kw = sum(bank.power_kw + bank.charge_power_kw for bank in formulation.banks)
    drawn_kwh = formulation.parts.battery.drawn * (formulation.operation.site.step_h * formulation.bill_weight)
    wear = drawn_kwh * _TIE_BREAK
    if formulation.ages:
        wear -= formulation.parts.battery.stored * (_WAIT_FULL * formulation.bill_weight)
    return wear.total() - _TIE_BREAK * free_kw


def _verify(formulation: Formulation, design: Design, schedule: Schedule) -> None:
    operation, ratings = formulation.operation, design.ratings
    checked = (operation.site, operation.storage, ratings, schedule, TOLERANCE * max(*ratings[:3], 10))
    if breaches := site_breaches(*checked) + battery_breaches(*checked):
        name, by, unit, step = breaches[0]
        raise NumericalError(f"its plan misses {name} by {by:.3g} {unit} at {operation.site.timestamps[step]}")


def _solved(
    formulation: Formulation, builder: Builder, optimiser: Optimiser, budget: Budget, baseline: float, where: str
) -> Plan:
    tie_break, unit = _tie_break(formulation), money_unit(formulation.operation.site)
    outcome = optimiser.minimise(formulation, (formulation.cost - baseline) / unit + tie_break, budget, unit)
    if outcome.status == "infeasible":
        raise InfeasibleError(f"no plan is feasible{where}: {explain(builder, formulation.operation, optimiser)}")
    if outcome.objective is None:
        limit_s = optimiser.settings.time_limit_s
        raise InfeasibleError(f"no plan was found{where} within solver.time_limit_s ({limit_s:g} s)")
    design, schedule = formulation.design(), formulation.schedule()
    _verify(formulation, design, schedule)
    site_cost, trace = value_of(formulation.model.cost), value_of(tie_break)
    optimiser.memory.structure.take_back()
    release(formulation.model)
    return Plan(
        design,
        schedule,
        Outcome(outcome.status, unit * (outcome.objective - trace), unit * (outcome.bound - trace)),
        site_cost,
        int(formulation.parts.battery.has_binary.sum()),
        timed_out=outcome.status == "time_limit",
        repeats=formulation.operation.time_window.last_soc is None,
    )


def _relinearised(formulation: Formulation, builder: Builder, solve: Callable[[Formulation], Plan]) -> Plan:
    """Tiers that differ by period are linearised again at each plan's usage, until the model's cost is the bill."""
    site, found, tried = formulation.operation.site, solve(formulation), []
    while True:
        objective = found.outcome.objective if found.outcome else None
        assert objective is not None
        assert found.site_cost is not None
        bill = found.schedule.bill(site)
        error = formulation.bill_weight * (bill.total - site.revenue(found.schedule.reserves_kw) - found.site_cost)
        tried.append((objective + error, found))
        if abs(error) <= 1e-6 * abs(objective) + 1e-6 or found.timed_out or len(tried) == _MOST_LINEARISATIONS:
            least = min(cost for cost, _ in tried)
            return next(one for cost, one in reversed(tried) if cost <= least + 1e-4 * abs(least))
        try:
            found = solve(formulate(builder, expected=bill.energy.usage))
        except InfeasibleError:  # the time has run out
            return replace(min(tried, key=lambda pair: pair[0])[1], timed_out=True)


def plan(builder: Builder, optimiser: Optimiser, budget: Budget, baseline: float, where: str = "") -> Plan:
    """`baseline` is the cost with nothing bought, so that the gap is a share of what the decisions change."""

    def solve(formulation: Formulation) -> Plan:
        return _solved(formulation, builder, optimiser, budget, baseline, where)

    try:
        with PauseGC(), optimiser.building():  # the model is many small objects, of which none is garbage yet
            formulation = formulate(builder)
            if formulation.operation.expected and not formulation.operation.past:
                return _relinearised(formulation, builder, solve)
            return solve(formulation)
    except SolverError as error:
        advice = ". Check the sizes and units of the case's values" if isinstance(error, NumericalError) else ""
        raise InfeasibleError(f"the solver failed{where}: {error}{advice}") from None


def without_battery(case: SiteCase, site: Site, pv_scale: float, optimiser: Optimiser) -> Schedule:
    """The site at its cheapest. It passes a limit of the grid that only a battery could keep."""
    idle = optimiser.memory.idle(site, pv_scale)
    if not (site.curtailable and (site.negative_price & (idle.pv_kw > 0)).any()):
        return idle
    limits = {"import_limit_kw": idle.grid_kw.max(), "export_limit_kw": -idle.grid_kw.min()}
    grid = Grid(
        **{key: None if (given := getattr(site.grid, key)) is None else max(given, kw) for key, kw in limits.items()}
    )
    design = Design.no_battery(case, pv_scale)
    builder = least_cost(operation_of(replace(site, grid=grid, reserves=Reserves(), backup=None), design), design)
    baseline = idle.bill(site).total
    found = plan(builder, optimiser, optimiser.budget("Curtailing PV with no battery"), baseline).schedule
    return replace(found, reserves_kw=idle.reserves_kw)
