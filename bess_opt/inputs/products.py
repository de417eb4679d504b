"""The batteries on offer in a `size` case: each product in each number of units, or each size of a plain list."""

from dataclasses import dataclass, field
from itertools import product as combinations
from typing import Any

from bess_opt.errors import InputError
from bess_opt.inputs.catalogue_rows import read_rows
from bess_opt.models.ageing.spec import WARRANTED_LIFE_RANGE
from bess_opt.schema.battery import Battery
from bess_opt.schema.case import Range, ends
from bess_opt.schema.installation import check_installation
from bess_opt.schema.products import MAX_OFFERS, ProductRow, SizeList
from bess_opt.schema.site import SiteCase
from bess_opt.wording import listed


@dataclass(frozen=True, eq=False)
class Offer:
    name: str
    units: int
    battery: Battery
    columns: dict[str, float] = field(default_factory=dict)  # those that `[ranking]` names, for one unit


@dataclass(frozen=True, eq=False)
class Offers:
    offers: tuple[Offer, ...] = ()
    origin: dict[str, Any] | None = None  # of a table of products
    warnings: tuple[str, ...] = ()


def _changed(battery: Battery, keys: dict[str, Any]) -> Battery:
    """A value of None removes its key."""
    given = {key: getattr(battery, key) for key in battery.model_fields_set} | keys
    return Battery.model_validate({key: value for key, value in given.items() if value is not None})


def _battery(case: SiteCase, row: ProductRow, units: int) -> Battery:
    """A product is replaced whole, so its price goes with its energy."""
    keys = {
        "energy_kwh": units * row.energy_kwh,
        "power_kw": units * row.power_kw,
        "cost_per_kwh": row.price / row.energy_kwh,
        "fixed_cost": row.installation_cost,
        "charge_efficiency": row.one_way_efficiency,
        "discharge_efficiency": row.one_way_efficiency,
        "auxiliary_kw": row.standby_w and units * row.standby_w / 1000,
        "no_load_loss_fraction": row.no_load_loss_w and row.no_load_loss_w / 1000 / row.power_kw,
        "life_years": row.warranty_years,
        "cycle_life": row.warranty_cycles,
        "end_of_life_soh": row.warranty_soh,
    }
    own = {key: value for key, value in keys.items() if value is not None}
    warranted = (
        {"ageing": None, "life_range": case.battery.life_range or WARRANTED_LIFE_RANGE}
        if row.warranty_years or row.warranty_cycles
        else {}
    )
    return _changed(case.battery, own | warranted | {"products": None})


def _of_products(case: SiteCase) -> Offers:
    assert case.battery.products

    def checked(row: ProductRow) -> ProductRow:
        if not (row.one_way_efficiency or (case.battery.charge_efficiency and case.battery.discharge_efficiency)):
            raise ValueError("round_trip_efficiency is missing, and [battery] gives no efficiencies in its place")
        alone = case.model_copy(update={"battery": _battery(case, row, 1)})
        check_installation(alone)
        alone.require_prices()
        return row

    columns = [one.name for one in case.ranking.criteria if one.name != "npv"] if case.ranking else []
    table = read_rows(case.battery.products, ProductRow, (), columns, checked, "battery.products")
    if (count := sum(row.max_units or 1 for row in table.rows)) > MAX_OFFERS:
        raise InputError(
            f"battery.products and their max_units make {count:,} choices, more than the limit of {MAX_OFFERS}"
        )
    offers = (
        Offer(row.name, units, _battery(case, row, units), values)
        for row, values in zip(table.rows, table.extras, strict=True)
        for units in range(1, (row.max_units or 1) + 1)
    )
    warnings = list(table.warnings)
    if unused := table.origin["unused_columns"]:
        warnings.append(f"These columns of the products play no part: {listed([repr(name) for name in unused])}.")
    unwarranted = [one.name for one in table.rows if not one.warranty_years]
    if 0 < len(unwarranted) < len(table.rows) and not (case.battery.life_years or case.battery.ageing):
        warnings.append(
            f"With no warranty_years, {listed(unwarranted)} may last the whole study, which is an edge over the rest."
        )
    return Offers(tuple(offers), table.origin, tuple(warnings))


def _options(size: float | Range | None) -> list[float | Range | None]:
    """Buying nothing is ranked on its own, so none of these allows zero."""
    if isinstance(size, SizeList):
        return [value for value in size.values if value]
    if isinstance(size, Range) and not size.min:
        return [Range(min=size.step or 1e-3 * size.max, max=size.max, step=size.step)]
    return [size]


def _of_lists(case: SiteCase) -> Offers:
    battery, offers = case.battery, []
    pairs = list(combinations(_options(battery.energy_kwh), _options(battery.power_kw)))
    if len(pairs) > MAX_OFFERS:
        raise InputError(f"the lists of sizes make {len(pairs):,} choices, more than the limit of {MAX_OFFERS}")
    for energy_kwh, power_kw in pairs:
        keys, sizes = {"energy_kwh": energy_kwh, "power_kw": power_kw}, ((energy_kwh, "kWh"), (power_kw, "kW"))
        if battery.duration_h is not None:
            (least_kwh, most_kwh), (least_kw, most_kw) = ends(energy_kwh or 0), ends(power_kw or 0)
            shortest_h, longest_h = ends(battery.duration_h)
            if most_kwh < least_kw * shortest_h * (1 - 1e-9) or least_kwh > most_kw * longest_h * (1 + 1e-9):
                continue
            keys |= {} if any(isinstance(size, Range) for size, _ in sizes) else {"duration_h": None}
        name = " and ".join(f"{size:g} {unit}" for size, unit in sizes if isinstance(size, float))
        try:
            offers.append(Offer(name, 1, _changed(battery, keys)))
        except ValueError:  # no whole step of the other size makes the duration
            continue
    return Offers(tuple(offers))


def read_offers(case: SiteCase) -> Offers:
    """There are none where the sizes are numbers or ranges."""
    if case.battery.products:
        return _of_products(case)
    return _of_lists(case) if case.battery.lists_sizes and not case.off_grid else Offers()
