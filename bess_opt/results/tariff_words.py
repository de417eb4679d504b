"""A case's tariff, as a buyer would describe it."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from bess_opt.models.tariff.times import WEEKDAYS
from bess_opt.wording import amount, count, listed, money, percent

Table = Mapping[str, Any]

_MOST_PERIODS = 4  # that are spelt out
_RULES = {"net_metering": "Exports are net metered.", "buy_all_sell_all": "All of the PV's output is sold."}
_FURTHER_TERMS = {
    "tiers": ("energy_tiers", "export_tiers", "demand_tiers"),
    "a ratchet": ("ratchet",),
    "a contracted demand": ("contracted_demand_kw",),
    "coincident demand": ("coincident_price_per_kw",),
    "fixed charges": ("fixed_per_month", "fixed_per_day"),
    "a minimum bill": ("minimum_per_day", "minimum_per_month", "minimum_per_year"),
    "Brazil's rules": ("brazil",),
}


def unit_price(value: float | list[float], currency: str | None) -> str:
    """With all the digits that the case gave. Twelve monthly prices become their range."""
    ends = sorted({min(value), max(value)}) if isinstance(value, list) else [value]
    digits = " to ".join(money(one, None) if abs(one) >= 1000 else f"{one:.5g}" for one in ends)
    return f"{digits} {currency}" if currency else digits


def _charges(prices: Table, currency: str | None) -> str:
    unit, due = prices.get("demand_unit", "kW"), "a day" if prices.get("demand_per_day") else "a month"
    meanings = {
        "energy_price_per_kwh": "a kWh",
        "demand_price_per_kw": f"a {unit} of peak demand {due}",
        "demand_price_per_kw_year": f"a {unit} of the year's peak",
        "export_price_per_kwh": "paid for each kWh exported",
    }
    return listed([f"{unit_price(prices[key], currency)} {words}" for key, words in meanings.items() if key in prices])


def _when(period: Table) -> str:
    if "times" in period:
        return f"In the period {period.get('name', 'of its own times')}"
    days = tuple(period.get("days") or ())
    on = "" if not days else " on weekdays" if days == WEEKDAYS else f" on {listed([one.title() for one in days])}"
    months = f" in {count(len(period['months']), 'month')} of the year" if "months" in period else ""
    return f"From {period['from']} to {period['to']}{on}{months}"


def tariff_words(data: Table, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    case, currency = data["case"], data.get("currency")
    tariff, charges = case.get("tariff") or {}, partial(_charges, currency=currency)
    periods, spot = tariff.get("periods", []), "price" in data["inputs"]
    if rate := data.get("tariff_file"):
        yield f"{rate['name']}, from the Utility Rate Database."
    if (rate or spot or "brazil" in tariff or len(periods) > _MOST_PERIODS) and "schedule" in tables:
        price = tables["schedule"]["import_price_per_kwh"]
        ends = f"from {amount(price.min())} to {amount(price.max())} {currency or ''}".rstrip()
        yield f"Energy costs {ends} a kWh, and {amount(price.mean())} on average."
    if rate and (bill := (data.get("bill") or {}).get("without_battery")) and bill["demand_cost"] and bill["total"] > 0:
        yield f"Demand charges are {percent(bill['demand_cost'] / bill['total'])} of the bill with no battery."
    if own := charges(tariff):
        yield f"{own}."
    if len(periods) <= _MOST_PERIODS:
        yield from (f"{_when(period)}: {charges(period)}." for period in periods)
    if rule := _RULES.get(tariff.get("exports", {}).get("rule")):
        yield rule
    further = [
        words
        for words, keys in _FURTHER_TERMS.items()
        if any(one.get(key) for one in (tariff, *periods) for key in keys)
    ]
    further += [f"VAT of {percent(tariff['vat'])}"] if tariff.get("vat") else []
    further += [count(len(periods), "period")] if len(periods) > _MOST_PERIODS else []
    if further:
        yield f"It also has {listed(further)}."
