"""A site study's figures and tables, under their names in the result."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bess_opt.models.finance.annuity import annuity_factor
from bess_opt.models.tariff.bill import PARTS, side_by_side
from bess_opt.results.output import StudyOutput
from bess_opt.schema.site import SiteCase
from bess_opt.solvers.linear.outcome import relative_gap
from bess_opt.studies.site.account_figures import (
    design_figures,
    energy_figures,
    finance_figures,
    income_figures,
    life_range_figures,
    npv,
    ratio,
)
from bess_opt.studies.site.accounts import Account
from bess_opt.studies.site.bridge import bridge
from bess_opt.studies.site.context import CheckedPlan
from bess_opt.studies.site.controlled import Controlled
from bess_opt.studies.site.lifetime.output import lifetime_figures, years_table
from bess_opt.studies.site.outages import outage_results
from bess_opt.studies.site.replay import Replay
from bess_opt.studies.site.shadow_prices import shadow_prices
from bess_opt.studies.site.solution import BreakEven, SiteSolution
from bess_opt.studies.site.summary import Figures
from bess_opt.studies.site.tables import markets_table, schedule_table
from bess_opt.studies.site.warnings import site_warnings

_FINANCE_UNDER_CONTROL = (
    "npv",
    "irr",
    "project_irr",
    "least_debt_cover",
    "payback_years",
    "lcos_per_kwh",
    "life_years",
)


def _solver(solution: SiteSolution) -> dict[str, Any]:
    plan, context = solution.best.plan, solution.sized_in or solution.context
    decisive = solution.sized or plan
    bound, billed = decisive.outcome.bound if decisive.outcome else -np.inf, context.account(decisive)
    if solution.sized:
        change = billed.annual_total - context.nothing_bought.annual_total
    else:
        heeded = solution.followed.wear_per_kwh * billed.kwh(billed.schedule.drawn_kw) if solution.followed else 0
        change = billed.cost + billed.wear + heeded - context.without_battery(plan.design.pv_scale).cost
    gap = relative_gap(change, bound) if decisive.outcome else None
    stalled = decisive.outcome and decisive.outcome.status == "stalled"
    if solution.sized:
        bound /= annuity_factor(solution.best.account.terms.rate, solution.best.account.terms.years)
    return {
        "name": "highs" if getattr(context.case, "horizon", None) else context.case.solver.name,
        "status": "time_limit" if plan.timed_out or decisive.timed_out else "stalled" if stalled else "optimal",
        "gap": gap,
        "best_possible_gain": -bound + 0.0 if np.isfinite(bound) else None,
        "foresight": "rolling" if getattr(context.case, "horizon", None) else "perfect",
        "windows": plan.windows,
        "exclusive_steps": plan.binaries,
        "model_cost": plan.site_cost,
    }


def _round(one: Replay) -> dict[str, Any]:
    design = design_figures(one.promised.case, one.plan.design)
    return {
        **{
            key: design[key]
            for key in ("charge_efficiency", "discharge_efficiency", "usable_energy_kwh", "charge_power_kw", "power_kw")
        },
        "promised_discharged_kwh": one.promised.discharged_kwh,
        "delivered_discharged_kwh": one.delivered.discharged_kwh,
        "promised_saving": one.promised_saving,
        "delivered_saving": one.delivered_saving,
        "missing_energy_cost": one.missing_energy_cost,
        "difference": one.difference,
        "agrees": one.agrees,
    }


def _physics(best: CheckedPlan) -> dict[str, Any] | None:
    if not best.replay:
        return None
    pack = best.replay.run.state.packs[0]
    return _round(best.replay) | {
        "round": best.rounds.index(best.replay),
        "updates": len(best.rounds) - 1,
        "max_temperature_c": pack.max_temperature_c,
        "cell_loss_kwh": pack.cell_loss_kwh,
        "converter_loss_kwh": pack.dc_net_kwh - pack.ac_net_kwh,
    }


def _break_even(case: SiteCase, price: BreakEven | None) -> dict[str, Any] | None:
    if price is None:
        return None
    product = price.design.product if price.design else None
    return {
        "price_factor": price.factor,
        "price_factor_at_most": price.at_most,
        "cost_per_kwh": product and product.cost_per_kwh * price.factor,
        "cost_per_kw": product and product.cost_per_kw * price.factor,
        "design": price.design and design_figures(case, price.design),
    }


def _sizes(solution: SiteSolution) -> pd.DataFrame:
    context, chosen = solution.sized_in or solution.context, solution.headline.design
    table = pd.DataFrame(
        {
            "energy_kwh": float(one.account.design.size.energy_kwh),
            "power_kw": float(one.account.design.whole_ratings.discharge_kw),
            "saving": context.without_battery(chosen.pv_scale).cost - one.account.cost,
            "npv": npv(one.account, context.nothing_bought),
            "keeps_limits": not one.breaches,
            "chosen": one.account.design.size == chosen.size,
        }
        for one in solution.checked_sizes or map(Controlled, solution.runners_up)
    )
    if solution.followed and table["chosen"].any():  # the estimates share one error, which the full account shows
        table["npv"] += npv(solution.headline, context.nothing_bought) - table["npv"][table["chosen"]].iloc[0]
    return table


def _life_range(solution: SiteSolution) -> dict[str, Any] | None:
    """Of the battery that is bought, or else of the one that came nearest to paying."""
    account, context = solution.headline, solution.context
    if not account.design.size.bought:
        tried = [one.account for one in solution.checked_sizes]
        nearest = min(
            tried, key=lambda one: one.annual_total, default=solution.break_even and solution.break_even.account
        )
        if not nearest:
            return None
        account, context = nearest, solution.sized_in or context
    if not account.design.product.has_life:
        return None
    return life_range_figures(account, context.without_battery(account.design.pv_scale), context.nothing_bought)


def _operation(solution: SiteSolution, without: Account, tables: dict[str, pd.DataFrame]) -> dict[str, Any] | None:
    """Also adds its tables."""
    context, controlled, perfect = solution.context, solution.controlled, solution.best.account
    if not (controlled and context.case.operation):
        return None
    case, account, nothing, run = context.case, controlled.account, context.nothing_bought, controlled.run
    asked_kw = run.plant_table["requested_kw"].to_numpy() if run else None
    tables["operation"] = schedule_table(account, without, run, asked_kw)
    saving, finance = without.cost - account.cost, dict[str, Any]()
    if case.economics.years is not None:
        tables["operation_cash_flow"] = account.cash_flow(nothing)
        finance = finance_figures(account, tables["operation_cash_flow"])
    pick, sizing = solution.perfect_pick, solution.sized_in or context
    return {
        "controller": context.case.operation.controller,
        "prices": case.prices_known,
        "plans": controlled.plans,
        "saving": saving,
        "annual_saving": saving / account.site.years,
        "share_of_perfect": ratio(saving - account.wear, without.cost - perfect.cost - perfect.wear),
        "cost": account.cost,
        "reserve_revenue": account.revenue,
        "wear": account.wear,
        "income": income_figures(account, without),
        "keeps_limits": not controlled.breaches,
        **{key: finance.get(key) for key in _FINANCE_UNDER_CONTROL},
        "energy": energy_figures(account, without),
        "perfect_pick": pick and {"design": design_figures(case, pick.design), "npv": npv(pick, sizing.nothing_bought)},
    }


def _accounts(solution: SiteSolution) -> dict[str, Account]:
    context, account = solution.context, solution.best.account
    without, nothing = context.without_battery(account.design.pv_scale), context.nothing_bought
    accounts = {"without_investment": nothing} if nothing is not without else {}
    accounts |= {"without_battery": without, "with_battery": account}
    return accounts | ({"with_controller": solution.controlled.account} if solution.controlled else {})


def account_tables(solution: SiteSolution) -> dict[str, pd.DataFrame]:
    best, case, accounts = solution.best, solution.context.case, _accounts(solution)
    without = accounts["without_battery"]
    tables = {"schedule": schedule_table(best.account, without, best.run, best.plan.schedule.battery_kw)}
    if case.reserves or (solution.controlled and not case.series.load):
        tables["markets"] = markets_table(
            {key: one for key, one in accounts.items() if key.startswith("with_")}, without
        )
    tables |= side_by_side({key: one.bill for key, one in accounts.items()})
    if case.economics.years is not None:
        tables["cash_flow"] = best.account.cash_flow(solution.context.nothing_bought)
    return tables


def output_of(
    solution: SiteSolution, summary: Callable[[SiteCase, Figures], list[str]], *, explains: bool
) -> StudyOutput:
    """`explains` adds the tables that no figure needs. Of those, `bridge` may take one more plan."""
    context, account = solution.context, solution.best.account
    site, without, nothing = context.site, context.without_battery(account.design.pv_scale), context.nothing_bought
    accounts, tables = _accounts(solution), account_tables(solution) if explains else {}

    saving, priced = without.cost - account.cost, context.case.economics.years is not None
    cost = {
        "without_investment": nothing.cost,
        "without_battery": without.cost,
        "with_battery": account.cost,
        "saving": saving,
        "reserve_revenue": account.revenue,
        "wear": account.wear,
        "income": income_figures(account, without),
        "annual_saving": saving / site.years,
        "annual_total": account.annual_total if priced else None,
        "annual_total_without_investment": getattr(account, "baseline", nothing.annual_total) if priced else None,
    }
    if solution.checked_sizes or solution.runners_up:
        tables["sizes"] = _sizes(solution)
    if explains and (steps := bridge(solution)) is not None:
        tables["bridge"] = steps
    if solution.followed:
        tables["years"] = years_table(solution.followed)
    if solution.best.rounds:
        tables["replay"] = pd.DataFrame(map(_round, solution.best.rounds)).rename_axis("round").reset_index()
    outage, of_outages = outage_results(solution.headline, without, nothing, solution.reserved)
    tables |= of_outages | ({"products": solution.choices[1]} if solution.choices else {})
    prices, of_prices = shadow_prices(context, solution.best.plan.design)
    figures = {
        "design": design_figures(context.case, account.design),
        "cost": cost,
        "bill": {
            key: {part: float(one.bill.by_month[part].sum()) for part in (*PARTS, "total")}
            for key, one in accounts.items()
        },
        "energy": energy_figures(account, without),
        "finance": finance_figures(account, account.yearly_flows(nothing)) if priced else None,
        "operation": _operation(solution, without, tables),
        "lifetime": solution.followed and lifetime_figures(solution.followed, tables["years"]),
        "life_range": _life_range(solution) if priced else None,
        "break_even": _break_even(context.case, solution.break_even),
        "physics": _physics(solution.best),
        "ageing": solution.best.ageing,
        "solver": _solver(solution),
        **({"shadow_prices": prices} if prices else {}),
        "product": solution.choices and solution.choices[0],
        "outage": outage,
        "off_grid": None,
        "currency": context.inputs.currency,
        "tariff_file": context.inputs.tariff_file,
        "duration_h": site.hours,
        "duration_years": site.years,
        "step_s": 3600 * site.step_h,
        "kernel": solution.best.replay and ("compiled" if solution.best.replay.compiled else "interpreted"),
    }
    warnings = [*site_warnings(context, solution.best, solution.controlled, figures), *solution.notes, *of_prices]
    return StudyOutput(figures, summary(context.case, figures), warnings, tables)
