"""The battery of a `dispatch` or `size` case: given by its ratings, or as cells behind converters."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

from pydantic import Discriminator, Field, Tag, model_validator

from bess_opt.models.ageing.spec import AgeingModel
from bess_opt.models.spec import (
    PLAIN,
    TABLE,
    Celsius,
    Count,
    Fraction,
    NonNegative,
    Number,
    Positive,
    PositiveFraction,
    Spec,
)
from bess_opt.schema.case import NumberOrRange, Range, ends
from bess_opt.schema.components import ComponentCase, Kind, check_link_voltage
from bess_opt.schema.installation import SITE_KEYS, Installed
from bess_opt.schema.products import SizeList, Sizes

MAX_SIZE = 1e9

Names = Annotated[
    Annotated[str, Tag(PLAIN)] | Annotated[tuple[str, ...], Field(min_length=1, max_length=32), Tag(TABLE)],
    Discriminator(lambda value: TABLE if isinstance(value, list | tuple) else PLAIN),
]
Life = Annotated[Number, Field(ge=0.1, le=1000)]

_FROM_THE_CELL = (
    "charge_efficiency",
    "discharge_efficiency",
    "charge_power_fraction",
    "self_discharge_per_day",
    "cost_per_kwh",
    "cost_per_kw",
    "ageing",
    "life_years",
    "cycle_life",
)
_FROM_THE_PRODUCTS = ("energy_kwh", "power_kw", "duration_h", "cost_per_kwh", "cost_per_kw", "cell", "converter")


def whole_steps(size: Range) -> tuple[int, int]:
    """The least and the most modules of a range with a step."""
    assert size.step
    return math.ceil(size.min / size.step - 1e-9), math.floor(size.max / size.step + 1e-9)


def check_size(key: str, size: float | Range | None) -> None:
    if size is None:
        return
    low, high = ends(size)
    if low < 0 or not 0 < high <= MAX_SIZE:
        raise ValueError(f"{key} must be above 0 and at most {MAX_SIZE:,.0f}, and a range must start at 0 or above")
    if isinstance(size, Range) and size.step and whole_steps(size)[1] < max(whole_steps(size)[0], 1):
        raise ValueError(f"{key}: no whole number of steps of {size.step:g} lies from {low:g} to {high:g}")


def _spans(size: float | Range) -> list[tuple[float, float]]:
    """The values above zero that it may take. Very many steps count as continuous."""
    if isinstance(size, SizeList):
        return [(value, value) for value in size.values if value]
    if not (isinstance(size, Range) and size.step) or size.max / size.step > 10_000:
        return [ends(size)]
    fewest, most = whole_steps(size)
    return [(count * size.step,) * 2 for count in range(max(fewest, 1), most + 1)]


def _listed(names: Any) -> tuple[str, ...]:
    return () if names is None else (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


class Battery(Installed):
    """Energy is the nameplate, and power is on the AC side. A range or a list of names is a decision."""

    energy_kwh: Sizes | None = None
    """This is the nameplate energy. In `size` it may be a range or a list to choose from."""
    power_kw: Sizes | None = None
    """This is the AC power. In `size` it may be a range or a list to choose from."""
    duration_h: NumberOrRange | None = None
    """In `size`, energy over power must equal this number or lie in this range."""
    charge_power_fraction: PositiveFraction | None = None
    """The battery charges at no more than this share of `power_kw`."""
    charge_efficiency: PositiveFraction | None = None
    """This share of the AC energy that is charged reaches storage."""
    discharge_efficiency: PositiveFraction | None = None
    """This share of the energy that is drawn from storage reaches the AC side."""

    cell: Names | None = None
    """This names a cell, whose physics takes the place of the efficiencies. In `size` it may be a list to choose
    from."""
    converter: Names | None = None
    """This names the cell's converter. In `size` it may be a list to choose from."""
    series: Count | None = None
    """Each string has this many cells in series. `size` chooses the number unless it is given."""
    parallel: Count | None = None
    """In `dispatch`, the pack has this many strings."""
    modules: Count | None = None
    """In `dispatch`, the pack has this many converter modules."""
    enclosure_temperature_c: Celsius | None = None
    """The air around the cells is at this temperature, in place of the ambient."""

    cost_per_kwh: NonNegative | None = None
    """Each kWh of nameplate costs this much. A cash flow needs this price, `cost_per_kw` or `fixed_cost`."""
    cost_per_kw: NonNegative | None = None
    """Each kW of power costs this much."""
    fixed_cost: NonNegative | None = None
    """This much is paid once, if any battery is bought."""
    om_per_kwh_year: NonNegative | None = None
    """Operation and maintenance cost this much a year for each kWh."""
    om_per_kw_year: NonNegative | None = None
    """Operation and maintenance cost this much a year for each kW."""
    life_years: Life | None = None
    """The cells last this long, unless `cycle_life` ends first. The default is `economics.years`."""
    cycle_life: Positive | None = None
    """The cells last this many cycles of the whole SoC window."""
    life_range: tuple[PositiveFraction, Annotated[Number, Field(ge=1, le=10)]] | None = None
    """The shortest and the longest life are these multiples of a rated one. The default is `[0.5, 1.5]`, or
    `[1, 1.5]` for a product with a warranty. An ageing model has a range of its own."""
    converter_life_years: Life | None = None
    """The converter lasts this long. The default is `economics.years`."""
    ageing: AgeingModel | None = None
    """This names an ageing model, or gives one as a table, in place of `life_years` and `cycle_life`."""
    end_of_life_soh: Annotated[PositiveFraction, Field(lt=1)] | None = None
    """The cells are retired at this state of health. With rated lives, giving it makes them fade evenly. By default it
    is the end of a data sheet or a warranty, a cell's own, or else 0.8."""
    tax_credit: Fraction | None = None
    """This share of the first price is received in year 1. It needs no `[economics.tax]`."""
    rebate_per_kwh: NonNegative | None = None
    """This much is received for each kWh of the first purchase."""
    rebate_per_kw: NonNegative | None = None
    """This much is received for each kW of the first purchase."""
    replacement_cost_per_kwh: NonNegative | None = None
    """New cells cost this much. The default is `cost_per_kwh`."""
    replacement_cost_per_kw: NonNegative | None = None
    """A new converter costs this much. The default is `cost_per_kw`."""

    @property
    def cells(self) -> tuple[str, ...]:
        return _listed(self.cell)

    @property
    def converters(self) -> tuple[str, ...]:
        return _listed(self.converter)

    def decisions(self) -> list[str]:
        """The keys that leave something to choose."""
        ranges = [key for key in ("energy_kwh", "power_kw") if isinstance(getattr(self, key), Range)]
        return (
            ranges
            + ["products"] * bool(self.products)
            + [key for key in ("cell", "converter") if len(_listed(getattr(self, key))) > 1]
        )

    @property
    def lists_sizes(self) -> bool:
        return any(isinstance(size, SizeList) for size in (self.energy_kwh, self.power_kw))

    @property
    def optional(self) -> bool:
        """Whether buying none is among the choices."""
        ranges = [size for size in (self.energy_kwh, self.power_kw) if isinstance(size, Range)]
        return bool(ranges) and not any(size.min for size in ranges)

    @property
    def most_kwh(self) -> float:
        return ends(self.energy_kwh or 0.0)[1]

    def _require(self, reason: str, *keys: str) -> None:
        if missing := [key for key in keys if getattr(self, key) is None]:
            raise ValueError(f"{reason} needs {' and '.join(missing)}")

    def _check_pack(self) -> None:
        self._require("a battery of cells", "cell", "converter")
        self.require_absent(_FROM_THE_CELL, beside="a cell and a converter, whose own values count")
        if (self.parallel, self.modules) != (None, None) or (self.energy_kwh, self.power_kw) == (None, None):
            self._require("without ranges for energy_kwh and power_kw, a pack", "series", "parallel", "modules")
            self.require_absent(["energy_kwh", "power_kw"], beside="parallel and modules")
            if keys := self.decisions():
                raise ValueError(f"with parallel and modules, {keys[0]} takes one name")
            return
        for key in ("energy_kwh", "power_kw"):
            if not isinstance(size := getattr(self, key), Range) or size.step or isinstance(size, SizeList):
                raise ValueError(
                    f"cells and converters come whole, so {key} takes a range with no step: {{ max = 1000 }}"
                )

    def _check_duration(self, shortest_h: float, longest_h: float) -> None:
        energies, powers = (_spans(size or 0.0) for size in (self.energy_kwh, self.power_kw))
        for least_kw, most_kw in powers:
            # The first span of energy that reaches what this power needs
            place = bisect_left(energies, least_kw * shortest_h * (1 - 1e-9), key=lambda span: span[1])
            if place < len(energies) and energies[place][0] <= most_kw * longest_h * (1 + 1e-9):
                return
        raise ValueError(
            f"no energy_kwh ({energies[0][0]:g} to {energies[-1][1]:g}) and power_kw ({powers[0][0]:g} to "
            f"{powers[-1][1]:g}) make a duration_h of {shortest_h:g}" + f" to {longest_h:g}" * (longest_h > shortest_h)
        )

    @model_validator(mode="after")
    def _check_battery(self) -> Self:
        for key in ("energy_kwh", "power_kw", "duration_h"):
            check_size(key, getattr(self, key))
        if isinstance(self.duration_h, Range) and self.duration_h.step:
            raise ValueError("duration_h takes a range with no step")
        if self.products:
            self.require_absent(_FROM_THE_PRODUCTS, beside="products, whose own values count")
            return self
        if self.cell or self.converter:
            self._check_pack()
        else:
            self._require(
                "a battery with no cell", "energy_kwh", "power_kw", "charge_efficiency", "discharge_efficiency"
            )
            self.require_absent(["series", "parallel", "modules"], beside="no cell")
            if not self.ageing:
                self.require_absent(["enclosure_temperature_c"], beside="no cell and no ageing")
        if not self.decisions():
            self.require_absent(["duration_h"], beside="a fixed size")
        elif self.duration_h is not None and not self.cell:
            self._check_duration(*ends(self.duration_h))
        if self.ageing:
            self.require_absent(["life_years", "cycle_life", "life_range"], beside="ageing, which gives the life")
        elif not (self.cell or self.life_years or self.cycle_life):
            self.require_absent(["end_of_life_soh", "life_range"], beside="no ageing, life_years or cycle_life")
        return self


class Link(Spec):
    voltage_v: Positive | None = None
    """This is the voltage of the DC link. By default it is the middle of the inverter's range."""
    modules: Count | None = None
    """The link has this many inverter modules. By default it has as many as are needed."""


class BatteryCase(ComponentCase):
    """A battery, with the components that it names."""

    battery: Battery
    """This table describes the battery, by its ratings or by its cell and converter."""
    dc_link: Link | None = None
    """This table gives the DC link, where the converter has an `inverter`."""

    has_site: ClassVar[bool] = False

    @model_validator(mode="after")
    def _check_site_keys(self) -> Self:
        if not self.has_site:
            self.refuse("battery", SITE_KEYS, "no dispatch or size study around it")
        return self

    def references(self) -> Iterator[tuple[str, Kind, str]]:
        yield from (("battery.cell", "cells", name) for name in self.battery.cells)
        yield from (("battery.converter", "converters", name) for name in self.battery.converters)

    def require_prices(self) -> None:
        battery = self.battery
        prices = {f"cells.{name}.cost_per_kwh": self.cell(name).cost_per_kwh for name in battery.cells}
        for name in battery.converters:
            prices[f"converters.{name}.cost_per_kw"] = self.converter(name).cost_per_kw
            if inverter := self.converter(name).inverter:
                prices[f"converters.{name}.inverter.cost_per_kw"] = inverter.cost_per_kw
        if missing := [key for key, price in prices.items() if price is None]:
            raise ValueError(f"pricing the battery needs {missing[0]}")
        for unit, parts in (("kwh", map(self.cell, battery.cells)), ("kw", map(self.converter, battery.converters))):
            price = min(getattr(part, f"cost_per_{unit}") or 0 for part in [*parts] or [battery])
            if (rebate := getattr(battery, f"rebate_per_{unit}") or 0) > price:
                raise ValueError(f"battery.rebate_per_{unit} ({rebate:g}) must not exceed cost_per_{unit} ({price:g})")

    @model_validator(mode="after")
    def _check_end_of_life(self) -> Self:
        if (soh := self.battery.end_of_life_soh) is None:
            return self
        for name in self.battery.cells:
            if not (cell := self.cell(name)).ageing:
                raise ValueError(f"battery.end_of_life_soh needs cells.{name}.ageing; its rated life has its own end")
            if soh >= cell.initial_soh:
                raise ValueError(f"battery.end_of_life_soh ({soh:g}) must be below cells.{name}.initial_soh")
        return self

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        battery = self.battery
        inverters = [stage for name in battery.converters if (stage := self.converter(name).inverter)]
        if self.dc_link and not inverters:
            raise ValueError("[dc_link] is given, but no converter has an inverter")
        if self.dc_link and self.dc_link.modules and battery.decisions():
            raise ValueError("dc_link.modules is chosen with the rest of the battery; remove it")
        if self.dc_link and self.dc_link.voltage_v:
            for inverter in inverters:
                check_link_voltage(inverter, self.dc_link.voltage_v)
        return self
