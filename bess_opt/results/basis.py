"""What an answer rests on, in a buyer's words: the data, the tariff, the prices and the terms of the case."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from functools import partial

import pandas as pd

from bess_opt.models.units import HOURS_PER_YEAR
from bess_opt.results.tariff_words import Table, tariff_words, unit_price
from bess_opt.wording import amount, cell_words, count, duration, listed, percent

_SERIES = {"pv": "PV output", "price": "Energy price", "irradiance": "Sunshine", "ambient_temperature": "Temperature"}
_PRICES = {
    "cost_per_kwh": "a kWh",
    "cost_per_kw": "a kW",
    "fixed_cost": "once",
    "cost": "once",
    "om_per_kwh_year": "a kWh a year to maintain",
    "om_per_kw_year": "a kW a year to maintain",
    "fuel_price_per_l": "a litre of fuel",
}
_UPKEEP = {"replace": "replaced when worn out", "augment": "topped up with new modules", "none": "not replaced"}


def _day(stamp: datetime) -> str:
    return f"{stamp.day} {stamp:%b %Y}"


def _series_name(name: str) -> str:
    words = _SERIES.get(name) or name.removeprefix("operation.").replace("_", " ").replace(".", " ")
    return words[0].upper() + words[1:]


def _series(name: str, reading: Table) -> str:
    origin = {"generated": "Generated, not measured", "memory": "Your own data"}.get(reading["origin"], reading["file"])
    first, last = (
        datetime.fromisoformat(reading["start"]),
        datetime.fromisoformat(reading["end"]) - timedelta(seconds=1e-3),
    )
    step = duration(reading["step_s"] / 3600) if reading["step_s"] >= 60 else f"{reading['step_s']:g} s"
    text = f"{origin}: {_day(first)} to {_day(last)}, every {step}."
    if name == "load":
        yearly_kwh = HOURS_PER_YEAR * reading["mean"]
        return f"{text} That is {amount(yearly_kwh)} kWh a year, with a peak of {amount(reading['max'])} kW."
    return text


def _prices(part: Table, currency: str | None) -> list[str]:
    """Sentences on what a part costs, and what comes back."""
    price = partial(unit_price, currency=currency)
    costs = [f"{price(part[key])} {unit}" for key, unit in _PRICES.items() if isinstance(part.get(key), float | int)]
    back = [f"a tax credit of {percent(part['tax_credit'])}"] if part.get("tax_credit") else []
    back += [
        f"a rebate of {price(one)} a {unit}"
        for unit in ("kWh", "kW")
        if (one := part.get(f"rebate_per_{unit.lower()}"))
    ]
    return [f"It costs {listed(costs)}."] * bool(costs) + [f"It gets {listed(back)}."] * bool(back)


def _reserves(data: Table) -> Iterator[str]:
    """Each product's price by the MW and hour, as markets quote it, so that a wrong unit stands out."""
    case = data["case"]
    products = {"reserve_price": case["reserve"]} if case.get("reserve") else {}
    products |= {f"reserves.{index}.price": one for index, one in enumerate(case.get("reserves", ()))}
    for key, product in products.items():
        reading = data["inputs"].get(key)
        price = reading["mean"] if reading else product["price_per_kw_h"]
        pays = f"{product.get('name', 'It')} pays {unit_price(round(1000 * price, 2), data.get('currency'))}"
        yield f"{pays} a MW for each hour" + (" on average." if reading else ".")
        if reading and "." in key:
            yield _series(key, reading)
        if share := product.get("activation_share"):
            yield f"{percent(share)} of it is called on."
        if share := product.get("refused_share"):
            yield f"{percent(share)} of a controller's offers are refused."


def _pv(data: Table) -> Iterator[str]:
    pv, chosen_kw = data["case"].get("pv", {}), (data.get("design") or data.get("year") or {}).get("pv_kw")
    if isinstance(size := pv.get("capacity_kw"), Mapping):
        yield f"Up to {amount(size['max'])} kW" + (
            f", of which {amount(chosen_kw)} kW is chosen." if chosen_kw else "."
        )
    elif isinstance(size, float | int):
        yield f"{amount(size)} kW" + ("." if "cost_per_kw" in pv else ", which stands already.")
    yield from _prices(pv, data.get("currency"))


def _life(battery: Table) -> Iterator[str]:
    end = f" down to {percent(battery['end_of_life_soh'])} of its capacity" if "end_of_life_soh" in battery else ""
    rated = [
        f"{amount(battery[key])} {unit}"
        for key, unit in (("life_years", "years"), ("cycle_life", "cycles"))
        if key in battery
    ]
    if model := battery.get("ageing", {}).get("model"):
        source = {"datasheet": "its data sheet", "warranty": "its warranty"}.get(
            model, f"the {cell_words(model)} model"
        )
        yield f"It ages by {source}{end}."
    elif rated:
        yield f"It lasts {' or '.join(rated)}{end}."


def _battery(case: Table, currency: str | None) -> Iterator[str]:
    if not isinstance(battery := case.get("battery"), Mapping) or "soc_min" not in battery:
        return
    yield from _prices(battery, currency)
    if efficiency := battery.get("charge_efficiency", 0) * battery.get("discharge_efficiency", 0):
        usable = percent(battery["soc_max"] - battery["soc_min"])
        yield f"It gives back {percent(efficiency)} of what it takes in, and {usable} of its energy is usable."
    yield from _life(battery)
    if lifetime := case.get("lifetime"):
        yield f"Its cells are {_UPKEEP[lifetime['upkeep']]}."


def _components(case: Table, currency: str | None) -> Iterator[str]:
    for section, key, unit in (("cells", "cost_per_kwh", "kWh"), ("converters", "cost_per_kw", "kW")):
        priced = [
            f"{cell_words(name)} {unit_price(one[key], currency)}"
            for name, one in case.get(section, {}).items()
            if key in one
        ]
        if priced and currency:
            yield f"{section.capitalize()}, a {unit}: {listed(priced)}."


def _tax(tax: Table) -> str:
    method = tax["depreciation"]
    how = "a given schedule" if isinstance(method, list) else method.replace("_", " ").replace("macrs", "MACRS")
    how += f" over {count(tax['depreciation_years'], 'year')}" if "depreciation_years" in tax else ""
    return f"Income tax is {percent(tax['rate'])}, with depreciation by {how}."


def _terms(case: Table, currency: str | None) -> Iterator[str]:
    if not (terms := case.get("economics", {})).get("years"):
        return
    yield f"{count(terms['years'], 'year')}, discounted at {percent(terms.get('discount_rate', 0))}."
    if "energy_price_per_kwh" in terms:
        yield f"Losses cost {unit_price(terms['energy_price_per_kwh'], currency)} a kWh."
    if rate := terms.get("price_escalation"):
        yield f"Prices {'rise' if rate > 0 else 'fall'} {percent(abs(rate))} a year."
    if path := terms.get("price_path"):
        yield f"Prices follow a path that ends at {percent(path[-1])} of today's in year {len(path)}."
    if rate := terms.get("battery_price_decline"):
        yield f"Cells get {percent(rate)} cheaper a year."
    yield _tax(terms["tax"]) if "tax" in terms else "There is no tax."
    if loan := terms.get("loan"):
        yield f"{percent(loan['share'])} is borrowed at {percent(loan['rate'])} over {count(loan['years'], 'year')}."


def _limits(case: Table) -> Iterator[str]:
    for way in ("import", "export"):
        if (limit_kw := case.get("grid", {}).get(f"{way}_limit_kw")) is not None:
            yield f"The site may {way} up to {amount(limit_kw)} kW." if limit_kw else f"The site may not {way}."
    if backup := case.get("backup"):
        yield f"The battery keeps {duration(backup['duration_h'])} of backup."
    needs = case.get("requirement") or {}
    if sizes := [
        f"{amount(needs[key])} {unit}" for key, unit in (("energy_kwh", "kWh"), ("power_kw", "kW")) if key in needs
    ]:
        yield f"The battery must give {listed(sizes)}."
    if isinstance(share := needs.get("max_unserved_fraction"), float):
        yield f"It may leave {percent(share)} of the energy unserved."


def basis(data: Table, tables: Mapping[str, pd.DataFrame]) -> list[tuple[str, str]]:
    """A name and some sentences for each matter that the case has."""
    case, currency = data["case"], data.get("currency")
    readings = {name: one for name, one in data["inputs"].items() if "step_s" in one and "." not in name}
    matters = {
        **{_series_name(name): [_series(name, reading)] for name, reading in readings.items()},
        "Tariff": tariff_words(data, tables),
        "Reserve": _reserves(data),
        "PV": _pv(data),
        "Battery": _battery(case, currency),
        "Prices": _components(case, currency),
        "Generator": _prices(case.get("generator") or {}, currency),
        "Limits": _limits(case),
        "Terms": _terms(case, currency),
    }
    return [(name, text) for name, sentences in matters.items() if (text := " ".join(sentences))]
