"""What a schedule costs and earns, worked out apart from the optimiser."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bess_opt.models.finance.cash_flow import Flows, yearly_flows
from bess_opt.models.finance.investment import Asset, Terms
from bess_opt.models.site import Site
from bess_opt.models.storage import wear_cost
from bess_opt.models.tariff.bill import Bill, price
from bess_opt.schema.site import SiteCase
from bess_opt.studies.site.design import Design, pv_asset
from bess_opt.studies.site.schedule import Schedule, flows_kw

_NEAR = 1.25  # times a duty, either way


@dataclass(frozen=True, eq=False)
class Account:
    """Amounts are for the span of the series, unless named annual."""

    case: SiteCase
    site: Site
    design: Design
    schedule: Schedule
    repeats: bool = False
    life_factor: float = 1.0  # times the life that is expected of the cells

    def kwh(self, power_kw: np.ndarray) -> float:
        """Of the steps in which it is positive."""
        return float(np.maximum(power_kw, 0).sum() * self.site.step_h)

    @property
    def _both_ways_kw(self) -> np.ndarray:
        """The AC power that flows both out and in within each step, as reserve is called on."""
        site, schedule = self.site, self.schedule
        return np.minimum(*flows_kw(site, schedule.scheduled_kw(site), schedule.reserves_kw))

    @property
    def charged_kwh(self) -> float:
        return self.kwh(-self.schedule.battery_kw) + self.kwh(self._both_ways_kw)

    @property
    def discharged_kwh(self) -> float:
        return self.kwh(self.schedule.battery_kw) + self.kwh(self._both_ways_kw)

    @property
    def bill(self) -> Bill:
        return self.schedule.bill(self.site)

    @property
    def revenue(self) -> float:
        return self.site.revenue(self.schedule.reserves_kw)

    @property
    def cost(self) -> float:
        return self.bill.total - self.revenue

    @cached_property
    def wear(self) -> float:
        intake_kwh = self.schedule.intake_kw * self.site.step_h
        storage, energy_kwh = self.design.storage, self.design.ratings.energy_kwh
        of_calls = storage.flat_wear_per_kwh * self.kwh(self.schedule.cycled_kw)
        return wear_cost(storage, energy_kwh, intake_kwh, repeats=self.repeats) + of_calls

    @property
    def charging_cost(self) -> float:
        """What the energy for charging was bought for, or could have been sold for."""
        battery_kw = self.schedule.battery_kw
        uncharged_kw = (
            self.schedule.grid_kw + battery_kw.clip(max=0) + self.site.dc_gain_kw(self.design.pv_scale, battery_kw)
        )
        other = price(
            self.site.rates, np.maximum(uncharged_kw, -self.site.grid.most_export_kw), self.schedule.pv_output_kw
        )
        return float(
            sum((self.bill.by_month[part] - other.by_month[part]).sum() for part in ("energy_cost", "export_credit"))
        )

    @cached_property
    def duty(self) -> float:
        """The kWh drawn in a year for each kWh of nameplate."""
        energy_kwh = self.design.size.energy_kwh
        return self.kwh(self.schedule.drawn_kw) / self.site.years / energy_kwh if energy_kwh else 0.0

    # The rest need the case's economics. Annual amounts are levelised over its years, and after tax.

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.case.economics)

    @property
    def battery_assets(self) -> list[Asset]:
        """Its cells, its converters, and what is paid once whatever its size."""
        product, size = self.design.product, self.design.size
        cells = product.cells_asset(size.energy_kwh, self.duty, self.terms)
        return [
            replace(cells, life_years=self.life_factor * product.life_years(self.duty, self.terms)),
            product.converters_asset(size),
            product.fixed_asset(size),
        ]

    @property
    def life_years(self) -> float:
        return self.life_factor * self.design.product.life_years(self.duty, self.terms)

    @property
    def life_range(self) -> tuple[float, float]:
        """The values of `life_factor` at its two ends."""
        return self.design.product.life_range

    @property
    def marginal_wear_per_kwh(self) -> float:
        """What one more kWh drawn costs in earlier replacements, near this duty, in money of the bill."""
        product, duty, terms = self.design.product, self.duty, self.terms
        less, more = (terms.yearly_cost(product.cells_asset(1.0, duty * _NEAR**way, terms)) for way in (-1, 1))
        return (more - less) / (duty * (_NEAR - 1 / _NEAR)) / terms.bill_weight if duty else 0.0

    @property
    def pv_asset(self) -> Asset:
        return pv_asset(self.case, self.design.pv_scale)

    @cached_property
    def annual_battery_capital(self) -> float:
        return sum(map(self.terms.yearly_cost, self.battery_assets))

    @property
    def annual_battery_cost(self) -> float:
        om: float = self.design.product.yearly_om(self.design.size)
        running = self.terms.om_weight * om + self.terms.wear_weight * self.wear / self.site.years
        return self.annual_battery_capital + running

    @property
    def annual_charging_cost(self) -> float:
        return self.terms.bill_weight * self.charging_cost / self.site.years

    @property
    def annual_discharged_kwh(self) -> float:
        return self.discharged_kwh / self.site.years

    def annual_battery_gain(self, without: "Account") -> float:
        """What is left each year once the battery is paid for, against the same site `without` it."""
        return without.annual_total - self.annual_total

    @property
    def annual_pv_om(self) -> float:
        return (self.case.pv.om_per_kw_year or 0) * self.design.pv_scale

    @property
    def annual_total(self) -> float:
        """The equal yearly amount whose present value is that of all the site pays, after tax."""
        pv_cost = self.terms.yearly_cost(self.pv_asset) + self.terms.om_weight * self.annual_pv_om
        return self.terms.bill_weight * self.cost / self.site.years + self.annual_battery_cost + pv_cost

    def yearly_flows(self, nothing_bought: "Account") -> Flows:
        years, om = self.site.years, self.design.product.yearly_om(self.design.size) + self.annual_pv_om
        saving, assets = nothing_bought.bill.total - self.bill.total, [*self.battery_assets, self.pv_asset]
        return yearly_flows(self.terms, assets, saving / years, self.revenue / years, self.wear / years, om)

    def cash_flow(self, nothing_bought: "Account") -> pd.DataFrame:
        return pd.DataFrame(self.yearly_flows(nothing_bought))
