"""The cases of the `dispatch` and `size` studies."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from bess_opt.models.finance.investment import OwnerEconomics
from bess_opt.models.physics.pv import PvArray
from bess_opt.models.reserves import Reserve
from bess_opt.models.site import Backup, Grid
from bess_opt.models.spec import Fraction, Index, NonNegative, Positive, PositiveFraction, Spec, suggestion
from bess_opt.models.tariff.prices import Prices
from bess_opt.models.tariff.spec import Tariff
from bess_opt.readers.formats.urdb import UrdbFile
from bess_opt.schema.battery import BatteryCase, Life, check_size
from bess_opt.schema.case import NumberOrRange, Range, SeriesSource, StepMinutes
from bess_opt.schema.components import AmbientSeries
from bess_opt.schema.installation import check_installation
from bess_opt.schema.lifetime import Lifetime
from bess_opt.schema.operation import Operation, ReserveEntry, require_distinct_names
from bess_opt.schema.products import Ranking
from bess_opt.schema.supply import Generator, OffGrid, Outage, check_supply
from bess_opt.solvers.linear.outcome import OPTION_NAMES

_BATTERY_MONEY = (
    "cost_per_kwh",
    "cost_per_kw",
    "fixed_cost",
    "om_per_kwh_year",
    "om_per_kw_year",
    "life_years",
    "cycle_life",
    "life_range",
    "converter_life_years",
    "tax_credit",
    "rebate_per_kwh",
    "rebate_per_kw",
    "replacement_cost_per_kwh",
    "replacement_cost_per_kw",
)
_PV_MONEY = ("cost_per_kw", "om_per_kw_year", "life_years", "tax_credit", "rebate_per_kw", "replacement_cost_per_kw")


class SiteSeries(AmbientSeries):
    load: SeriesSource | None = None
    """This is the site's consumption, which is positive."""
    price: SeriesSource | None = None
    """This is the price of imports, on top of the tariff's. A site on the grid needs this series or a tariff."""
    export_price: SeriesSource | None = None
    """This is the price of exports, on top of the tariff's. With neither, exports earn `price`, or else nothing."""
    pv: SeriesSource | None = None
    """This is the PV's AC output."""
    irradiance: SeriesSource | None = None
    """This is the sunlight on the array of `[pv]`, in place of `series.pv`."""
    reserve_price: SeriesSource | None = None
    """This is the price of `[reserve]`."""
    critical_load: SeriesSource | None = None
    """This is the load that `[backup]` or `[outage]` must carry."""


class SiteTariff(Tariff):
    urdb: UrdbFile | None = None
    """This table names a rate from OpenEI's Utility Rate Database."""

    @model_validator(mode="after")
    def _check_urdb(self) -> Self:
        if self.urdb:
            own = {"periods", "energy_tiers", "export_tiers", "brazil", *Prices.model_fields} - {"export_price_per_kwh"}
            self.require_absent(own, beside="urdb, which gives the prices")
        return self


class Pv(PvArray):
    """Capacity is the DC nameplate. With a price, the array is a part of the investment."""

    capacity_kw: NumberOrRange | None = None
    """This is the DC nameplate, which in `size` may be a range. With `series.pv` it is optional, and scales that
    series."""
    series_capacity_kw: Positive | None = None
    """`series.pv` is the output of an array with this nameplate."""
    curtailable: StrictBool = True
    """The PV may be curtailed, which happens only for the export limit or at a negative price."""
    cost_per_kw: NonNegative | None = None
    """Each kW costs this much. With no price, the array stands already and is no part of the investment."""
    om_per_kw_year: NonNegative | None = None
    """Operation and maintenance cost this much a year for each kW."""
    life_years: Life | None = None
    """The array lasts this long."""
    tax_credit: Fraction | None = None
    """This share of the first price is received in year 1."""
    rebate_per_kw: NonNegative | None = None
    """This much is received for each kW of the first purchase."""
    replacement_cost_per_kw: NonNegative | None = None
    """A new array costs this much. The default is `cost_per_kw`."""

    @model_validator(mode="after")
    def _check_pv(self) -> Self:
        check_size("capacity_kw", self.capacity_kw)
        if self.capacity_kw is None:
            self.require_absent(["series_capacity_kw", "cost_per_kw"], beside="no capacity_kw")
        if self.cost_per_kw is None:
            if isinstance(self.capacity_kw, Range):
                raise ValueError("choosing capacity_kw needs cost_per_kw")
            self.require_absent(_PV_MONEY, beside="no cost_per_kw, since the array then stands already")
        self.require_order("rebate_per_kw", "cost_per_kw")
        return self


class Physics(Spec):
    replay: StrictBool = True
    """The plan is run on the cell and converter models. With `false`, the result is the first linear plan."""
    tolerance: PositiveFraction = 0.01
    """The planned and the delivered saving may differ by this share before the plan is made again."""
    max_updates: Annotated[Index, Field(le=50)] = 8
    """The plan is made again at most this many times."""


class Solver(Spec):
    name: str = "highs"
    """This is `"highs"`, or a solver that Pyomo runs: `appsi_highs`, `cbc` or `glpk`, or the untested `cplex`,
    `cplex_direct`, `gurobi`, `gurobi_direct`, `mosek`, `scip` or `xpress`."""
    gap: Fraction = 1e-4
    """The search ends within this share of the best possible gain over buying nothing. It is not a share of the whole
    bill."""
    time_limit_s: Annotated[Positive, Field(le=1e7)] = 300.0
    """Each optimisation may take this long. Removing simultaneous charging and discharging from its last solution may
    take 30 s more."""
    stall_gap: Fraction | None = None
    """Within this gap, the search ends once a fixed amount of work has not closed it, with the status `"stalled"` and a
    warning. The default is 0.01, or 0 where `gap` is changed."""
    shadow_prices: StrictBool | None = None
    """With `true`, the result gives what a little more energy, power, grid connection or cycling would be worth."""
    """With `true`, the result gives the worth of one more kWh, kW, kW of each grid limit, and cycle."""

    @property
    def stall_gap_in_use(self) -> float:
        """A case that asks for a gap of its own is searched until it has that."""
        if self.stall_gap is not None:
            return self.stall_gap
        return 0.01 if self.gap == Solver.model_fields["gap"].default else 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name not in (known := ["highs", *OPTION_NAMES]):
            raise ValueError(f"unknown solver {self.name!r}; {suggestion(self.name, known)}")
        return self


class SiteCase(BatteryCase):
    series: SiteSeries
    """This table holds the site's load, prices and sunshine."""
    step_min: StepMinutes | None = None
    """The study runs in steps of this length. By default it takes the finest step of any series but the temperature."""
    tariff: SiteTariff | None = None
    """This table gives the tariff by which the site is billed."""
    grid: Grid = Field(default_factory=Grid)
    """This table gives the limits of the grid connection."""
    pv: Pv = Field(default_factory=Pv)
    """This table describes the PV array."""
    reserve: Reserve | None = None
    """This table gives one reserve product, which is paid for being held and is never called on."""
    reserves: tuple[ReserveEntry, ...] = Field(default=(), max_length=50)
    """Each entry is a reserve product with its own auction and calls."""
    backup: Backup | None = None
    """With this table, the battery always holds enough energy for an outage, and counts on no PV."""
    outage: Outage | None = None
    """With this table, the result gives the chance of lasting through an outage, with PV and any generator."""
    off_grid: OffGrid | None = None
    """With this table, the site has no grid connection."""
    generator: Generator | None = None
    """This table describes a generator, for `[off_grid]` or `[outage]`."""
    ranking: Ranking | None = None
    """This table scores `battery.products` on further criteria than NPV."""
    operation: Operation | None = None
    """With this table, the battery is run by a controller that knows only the past."""
    economics: OwnerEconomics = Field(default_factory=OwnerEconomics)
    """This table gives the terms of the cash flow. `size` needs `years` and `discount_rate`."""
    lifetime: Lifetime | None = None
    """With this table, the battery is followed through the years, each at its own health."""
    physics: Physics = Field(default_factory=Physics)
    """This table says how the plan is checked against the cell and converter models."""
    solver: Solver = Field(default_factory=Solver)
    """This table sets the solver, its gap and its time limit."""

    chooses_purchase: ClassVar[bool] = False
    has_site: ClassVar[bool] = True

    @property
    def _array_keys(self) -> set[str]:
        """Those that only irradiance uses. A shared inverter has a rating and an efficiency whatever the series."""
        return set(PvArray.model_fields) - (
            {"dc_ac_ratio", "inverter_efficiency"} if self.battery.coupling == "dc" else set()
        )

    @property
    def _feels_ambient(self) -> bool:
        return bool(
            self.series.irradiance
            or ((self.battery.cell or self.battery.ageing) and self.battery.enclosure_temperature_c is None)
        )

    @property
    def prices_known(self) -> Literal["bid", "published"] | None:
        """How a planning controller learns a series of prices. None where there is neither."""
        if not (
            self.operation
            and self.operation.controller == "forecast"
            and (self.series.price or self.series.export_price)
        ):
            return None
        return self.operation.prices or ("published" if self.series.load else "bid")

    @property
    def pv_series_scale(self) -> float:
        """The capacity whose output a record of PV is."""
        capacity_kw = self.pv.capacity_kw
        return self.pv.series_capacity_kw or (capacity_kw if isinstance(capacity_kw, float) else None) or 1.0

    def inputs_key(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """The site is read whatever the battery's ratings and prices, unless its inputs hold a list of batteries."""
        battery = self.battery
        if battery.products or battery.lists_sizes:
            return data
        placed = (battery.coupling, battery.enclosure_temperature_c, battery.cells, battery.converters)
        return {**data, "battery": placed, "economics": self.economics.currency}

    def _idle_operation_keys(self) -> list[str]:
        """Those that play no part, given the rest of the case."""
        assert self.operation
        sells, prices = bool(self.reserve or self.reserves), self.prices_known
        in_use = {
            "prices": prices,
            "gate": prices == "bid" or sells,
            "published_at": prices == "published",
            "replan_h": prices != "bid",
            "seed": any(one.refused_share for one in self.reserves),
        }
        return [*self.operation.other_keys, *(key for key, used in in_use.items() if not used)]

    def unused_keys(self) -> set[str]:
        unused = super().unused_keys() | (set() if self.reserves else {"reserves"})
        if self.operation:
            unused |= {f"operation.{key}" for key in self._idle_operation_keys()}
        if self.lifetime:
            unused |= {f"lifetime.{key}" for key in self.lifetime.idle_keys}
        if not self.battery.cell:
            unused |= {"physics", "max_step_s", *(() if self.battery.ageing else ("formulas",))}
        if not self._feels_ambient:
            unused.add("ambient_temperature_c")
        if not self.series.irradiance:
            unused |= {f"pv.{key}" for key in self._array_keys} if self.series.pv else {"pv"}
        if self.tariff and self.tariff.urdb and "demand_window_min" not in self.tariff.model_fields_set:
            unused.add("tariff.demand_window_min")  # the file may give one
        return unused

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        series = self.series
        if not (
            series.load
            or series.price
            or series.pv
            or series.irradiance
            or series.reserve_price
            or any(one.price for one in self.reserves)
        ):
            raise ValueError("give series.load, series.price, series.pv, series.irradiance or series.reserve_price")
        check_supply(self)
        if not (series.price or self.tariff or self.off_grid):
            raise ValueError("energy needs a price: give series.price or a [tariff]")
        if series.reserve_price and not self.reserve:
            raise ValueError("series.reserve_price needs a [reserve], with its duration_h")
        if self.reserve and (self.reserve.price_per_kw_h is None) == (series.reserve_price is None):
            raise ValueError("give one of reserve.price_per_kw_h and series.reserve_price")
        if series.critical_load and not (self.backup or self.outage):
            raise ValueError("series.critical_load needs a [backup] or an [outage], with its duration_h")
        if backup := self.backup:
            if bool(backup.critical_load_kw or backup.critical_load_fraction) == bool(series.critical_load):
                raise ValueError(
                    "give one of backup.critical_load_kw, backup.critical_load_fraction and series.critical_load"
                )
            if backup.critical_load_fraction and not series.load:
                raise ValueError("backup.critical_load_fraction needs series.load")
        return self

    @model_validator(mode="after")
    def _check_pv(self) -> Self:
        series, pv = self.series, self.pv
        if series.pv and series.irradiance:
            raise ValueError("give series.pv or series.irradiance, not both")
        if series.irradiance:
            self.refuse("pv", ("series_capacity_kw",), "series.irradiance")
            if pv.capacity_kw is None:
                raise ValueError("series.irradiance needs pv.capacity_kw")
        elif series.pv:
            self.refuse("pv", self._array_keys, "series.pv, which is AC power already")
            if pv.capacity_kw is not None and pv.series_capacity_kw is None:
                raise ValueError("pv.capacity_kw needs pv.series_capacity_kw, the size of the array in series.pv")
        elif pv != Pv():
            raise ValueError("[pv] needs series.pv or series.irradiance")
        elif not self.battery.grid_charging:
            raise ValueError("with battery.grid_charging = false, the battery needs series.pv or series.irradiance")
        if self.battery.exports != "any" and not series.load:
            raise ValueError(f'with battery.exports = "{self.battery.exports}", the battery needs series.load to serve')
        return self

    @model_validator(mode="after")
    def _check_reserves(self) -> Self:
        require_distinct_names(self.reserves, ["energy", *["reserve"] * bool(self.reserve)])
        return self

    @model_validator(mode="after")
    def _check_operation(self) -> Self:
        if not (operation := self.operation):
            return self
        if operation.controller == "rule" and (self.reserve or self.reserves):
            raise ValueError('fixed rules cannot offer reserve; set operation.controller = "forecast"')
        if operation.controller == "rule" and self.lifetime:
            self.refuse("lifetime", ("wear_price_per_kwh",), 'controller = "rule", which heeds no price')
        if operation.prices and not self.prices_known:
            raise ValueError("operation.prices needs series.price or series.export_price; a tariff's prices are known")
        if self.prices_known == "bid":
            self.refuse("operation", ("published_at", "replan_h"), 'prices = "bid", where each gate brings a new plan')
        for kind in ("history", "forecast"):
            for name in getattr(operation, kind).given():
                if not (getattr(self.series, name) or (name == "pv" and self.series.irradiance)):
                    raise ValueError(f"operation.{kind}.{name} needs series.{name}")
                if name == "pv" and self.series.irradiance and isinstance(self.pv.capacity_kw, Range):
                    raise ValueError(
                        f"operation.{kind}.pv is the output of one array, so pv.capacity_kw must be a number"
                    )
        for key in ("charge_soc", "peak_soc"):
            if (soc := getattr(operation, key)) is not None and not self.battery.soc_min <= soc <= self.battery.soc_max:
                raise ValueError(f"operation.{key} ({soc:g}) must lie between battery.soc_min and soc_max")
        return self

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        battery = self.battery
        check_installation(self)
        if not battery.products:
            self.require_absent(("ranking",), beside="no battery.products")
        if not battery.cell:
            self.require_absent(("physics", "max_step_s"), beside="no battery.cell")
        if not self._feels_ambient:
            self.require_absent(("ambient_temperature_c",), beside="no series.irradiance, and no cell in the open")
            self.refuse("series", ("ambient_temperature",), "no series.irradiance, and no cell in the open")
        return self

    @model_validator(mode="after")
    def _check_money(self) -> Self:
        battery = self.battery
        if self.economics.years is None:
            if self.chooses_purchase:
                raise ValueError("sizing needs economics.years and economics.discount_rate")
            if self.lifetime:
                raise ValueError("[lifetime] needs economics.years and economics.discount_rate")
            self.refuse("battery", _BATTERY_MONEY, "no economics.years")
            self.refuse("pv", _PV_MONEY, "no economics.years")
            return self
        if (
            not (battery.cell or battery.products)
            and (battery.cost_per_kwh, battery.cost_per_kw, battery.fixed_cost) == (None,) * 3
        ):
            raise ValueError("a cash flow needs battery.cost_per_kwh, cost_per_kw or fixed_cost")
        if not battery.products:  # each is checked as it is read
            self.require_prices()
        if self.lifetime and not self.series.load:
            self.refuse("lifetime", ("load_growth",), "no series.load")
        if self.lifetime and not (self.series.pv or self.series.irradiance):
            self.refuse("lifetime", ("pv_degradation",), "no PV")
        if battery.last_soc not in (None, (battery.first_soc,) * 2):
            raise ValueError("a cash flow repeats the series, so battery.final_soc must equal initial_soc; remove it")
        return self
