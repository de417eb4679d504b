"""The figures of one account, whether of the perfect plan or of a controller, under their names in the result."""

from dataclasses import replace
from typing import Any

import numpy as np

from bess_opt.models.finance.cash_flow import (
    Flows,
    internal_rate,
    least_debt_cover,
    payback_years,
    total_of,
    without_debt,
)
from bess_opt.schema.site import SiteCase
from bess_opt.studies.site.accounts import Account
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.schedule import auxiliary_kw
from bess_opt.studies.site.tables import monthly_income

_ASSETS = ("Cells", "Converters", "Fixed cost of the battery", "PV")


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole > 1e-9 else None


def design_figures(case: SiteCase, design: Design) -> dict[str, Any]:
    product, ratings, counts = design.product, design.whole_ratings, design.counts
    link = product.linear and counts and counts.link_modules
    return {
        "bought": bool(design.size.bought),
        "energy_kwh": float(design.size.energy_kwh),
        "usable_energy_kwh": ratings.energy_kwh * case.battery.window,
        "power_kw": float(ratings.discharge_kw),
        "charge_power_kw": float(ratings.charge_kw),
        "converter_kw": float(design.size.power_kw),
        "charge_efficiency": ratings.charge_efficiency if design.size.bought else None,
        "discharge_efficiency": ratings.discharge_efficiency if design.size.bought else None,
        "pv_kw": None if case.pv.capacity_kw is None else design.pv_scale,
        "cell": product.cell,
        "converter": product.converter,
        **{key: getattr(counts, key, None) for key in ("series", "parallel", "modules")},
        "dc_link": {"voltage_v": product.linear.link_voltage_v, "modules": link} if link and product.linear else None,
    }


def energy_figures(account: Account, without: Account) -> dict[str, Any]:
    plan, kwh, site = account.schedule, account.kwh, account.site
    charged, discharged = account.charged_kwh, account.discharged_kwh
    change, drawn = float(plan.stored_kwh[-1] - plan.stored_kwh[0]), kwh(plan.drawn_kw)
    cycles = ratio(drawn, account.design.ratings.energy_kwh * account.design.storage.window)
    load, pv = kwh(site.load_kw), kwh(plan.pv_kw)
    # In a step of export, the surplus of PV leaves first.
    unused_kw = plan.curtailed_kw + np.clip(
        np.minimum(-plan.grid_kw, plan.pv_kw - plan.curtailed_kw - plan.served_kw), 0, None
    )
    return {
        "load_kwh": load,
        "pv_kwh": pv,
        "dc_gain_kwh": kwh(site.dc_gain_kw(account.design.pv_scale, plan.battery_kw)),
        "auxiliary_kwh": auxiliary_kw(account.design) * site.hours,
        "curtailed_kwh": kwh(plan.curtailed_kw),
        "import_kwh": kwh(plan.grid_kw),
        "export_kwh": kwh(-plan.grid_kw),
        "charged_kwh": charged,
        "discharged_kwh": discharged,
        "dc_charged_kwh": kwh(plan.intake_kw) + kwh(plan.cycled_kw),
        "dc_discharged_kwh": drawn,
        "stored_change_kwh": change,
        "loss_kwh": charged - discharged - change,
        "cycles": cycles,
        "cycles_per_year": None if cycles is None else cycles / site.years,
        "initial_soc": ratio(float(plan.stored_kwh[0]), account.design.ratings.energy_kwh),
        "peak_import_kw": float(account.bill.by_month["peak_kw"].max()),
        "peak_import_without_battery_kw": float(without.bill.by_month["peak_kw"].max()),
        "self_consumption": ratio(pv - kwh(unused_kw), pv),
        "self_consumption_without_battery": ratio(
            pv - kwh(without.schedule.curtailed_kw) - kwh(-without.schedule.grid_kw), pv
        ),
        "mean_reserve_kw": float(plan.reserves_kw.sum(axis=0).mean()),
    }


def finance_figures(account: Account, flows: Flows) -> dict[str, Any]:
    terms, bought = account.terms, account.design.size.bought
    net = total_of(flows, "net")
    earned = net - total_of(flows, "residual_value")
    # The levelised cost is the price, before tax, at which the battery's output would just pay for it.
    yearly_kwh = account.annual_discharged_kwh * (1 - terms.tax_rate)
    assets = zip(_ASSETS, [*account.battery_assets, account.pv_asset], strict=True)
    return {
        "investment": float(-flows["investment"].sum()) + 0.0,
        "battery_investment": float(sum(asset.price for asset in account.battery_assets)),
        "pv_investment": account.pv_asset.price,
        "npv": float(flows["present_value"].sum()),
        "irr": internal_rate(net),
        "project_irr": internal_rate(without_debt(flows, terms)),
        "least_debt_cover": least_debt_cover(flows),
        "payback_years": payback_years(earned),
        "discounted_payback_years": payback_years(earned * terms.discounts),
        "lcos_per_kwh": ratio(account.annual_battery_cost + account.annual_charging_cost, yearly_kwh),
        "lcos_without_charging_per_kwh": ratio(account.annual_battery_cost, yearly_kwh),
        "life_years": account.life_years if bought else None,
        "assets": [
            {"name": name, "price": float(one.price), "rebate": float(one.rebate), "tax_credit": float(one.tax_credit)}
            for name, one in assets
            if one.price
        ],
    }


def income_figures(account: Account, without: Account) -> dict[str, float]:
    return {market: float(income.sum()) for market, income in monthly_income(account, without).items()}


def npv(account: Account, nothing: Account) -> float:
    return float(account.yearly_flows(nothing)["present_value"].sum())


def life_range_figures(account: Account, without: Account, nothing: Account) -> dict[str, Any]:
    """The choice holds if the battery pays at both ends of its range of life, or at neither."""
    short, long = (replace(account, life_factor=factor) for factor in account.life_range)
    return {
        "life_years_low": short.life_years,
        "life_years_high": long.life_years,
        "npv_low": npv(short, nothing),
        "npv_high": npv(long, nothing),
        "holds": len({one.annual_battery_gain(without) > 0 for one in (short, account, long)}) == 1,
    }
