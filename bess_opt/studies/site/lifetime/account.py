"""The account of a design over its years, each with its own earnings and purchases."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bess_opt.models.ageing.upkeep import Ageing, Course, Modules, ServiceYear, Upkeep, follow
from bess_opt.models.finance.cash_flow import cash_flow
from bess_opt.models.finance.investment import Asset, Renewals
from bess_opt.schema.case import Range
from bess_opt.studies.site.accounts import Account
from bess_opt.studies.site.lifetime.outcomes import Outcomes, Year, health_curve
from bess_opt.studies.site.schedule import Floats

_MODULES = 20  # in the first purchase, where the case names no size for them


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeAccount(Account):
    """The schedule and the bill are those of one year. The cash flow and the annual amounts are of all the years."""

    outcomes: Outcomes
    finer: Outcomes | None = None  # for the expected life alone, since every other would operate all its years again
    mix: Floats  # the weight of each data year, in each year of the study
    baseline: float  # the annual total with nothing bought

    @classmethod
    def of(cls, account: Account, **own: Any) -> Self:
        return cls(**{field.name: getattr(account, field.name) for field in fields(Account)}, **own)

    @property
    def upkeep(self) -> Upkeep:
        settings, size, energy_kwh = self.case.lifetime, self.case.battery.energy_kwh, self.design.size.energy_kwh
        assert settings
        step_kwh = size.step if isinstance(size, Range) else None
        usual_kwh = step_kwh or energy_kwh / (self.design.counts.parallel if self.design.counts else _MODULES)
        return Upkeep(settings.upkeep, energy_kwh, settings.module_kwh or usual_kwh, settings.augment_to)

    def _row(self, year: int, capacity_kwh: float) -> Floats:
        """A battery that is retired leaves only the site's own gain, which is the same at any capacity."""
        capacity = capacity_kwh / self.design.size.energy_kwh if capacity_kwh else 0.0
        outcomes = self.finer if self.finer and self.life_factor == 1 else self.outcomes
        return np.asarray(self.mix[year] @ outcomes(year, capacity or self.design.product.least_health))

    def _ageing(self, year: int, capacity_kwh: float, nameplate_kwh: float) -> Ageing:
        row = self._row(year, capacity_kwh)
        amounts = Year.of(row)
        rated = not amounts.life_used
        life_years = (
            self.design.product.life_years(amounts.drawn_kwh / nameplate_kwh, self.terms)
            if rated
            else 1 / amounts.life_used
        )
        return Ageing(self.life_factor * life_years, health_curve(row))

    @cached_property
    def course(self) -> Course:
        if self.design.size.bought:
            return follow(self.upkeep, self.terms.years, self._ageing)
        return Course([ServiceYear(0.0, 0.0, 0.0, 0.0, [], [])] * self.terms.years, Modules(*np.empty((3, 0))), 0.0)

    def service(self, name: str) -> Floats:
        """A field of `ServiceYear`, for each year."""
        return np.array([getattr(year, name) for year in self.course.years])

    @cached_property
    def amounts(self) -> dict[str, Floats]:
        """The fields of `Year`, for each year. The battery's are for the part of it in which the battery serves."""
        rows = [Year.of(self._row(year, kwh)) for year, kwh in enumerate(self.service("capacity_kwh").tolist())]
        by_name, serving = dict(zip(Year._fields, np.array(rows).T, strict=True)), self.service("in_service")
        return {
            name: values if name == "gain_without_battery" else serving * values for name, values in by_name.items()
        }

    @property
    def life_years(self) -> float:
        return self.course.first_life_years

    @property
    def life_range(self) -> tuple[float, float]:
        years = self.service("in_service").sum()
        return float(self.amounts["short_life"].sum() / years), float(self.amounts["long_life"].sum() / years)

    @cached_property
    def _owned_battery(self) -> list[tuple[Asset, Renewals]]:
        (cells, *rest), course, energy_kwh = self.battery_assets, self.course, self.design.size.energy_kwh
        purchases = [(time, kwh / energy_kwh) for year in course.years for time, kwh in year.purchases]
        life, until = course.last_life_years, float(self.service("in_service").sum())
        left = [(kwh / energy_kwh, (1 - used) * life, life) for kwh, used, _ in zip(*course.left, strict=True)]
        terms = self.terms
        return [(cells, terms.dated(cells, purchases, left)), *((one, terms.dated_by_life(one, until)) for one in rest)]

    @property
    def _battery_om(self) -> Floats:
        size = self.design.size._replace(energy_kwh=self.service("nameplate_kwh"))
        return np.asarray(self.design.product.yearly_om(size) * self.service("in_service"))

    def _after_tax(self, flows: Floats) -> float:
        return (1 - self.terms.tax_rate) * self.terms.levelised(flows)

    @property
    def annual_battery_capital(self) -> float:
        return sum(self.terms.yearly_cost(*one) for one in self._owned_battery)

    @property
    def annual_battery_cost(self) -> float:
        running = self.terms.yearly(self._battery_om, self.terms.om_escalation) + self.terms.yearly(
            self.amounts["wear"]
        )
        return self.annual_battery_capital + self._after_tax(running)

    @property
    def annual_charging_cost(self) -> float:
        return self._after_tax(self.terms.income(self.amounts["charging_cost"]))

    @property
    def annual_discharged_kwh(self) -> float:
        return self.terms.levelised(self.terms.yearly(self.amounts["discharged_kwh"]))

    @property
    def savings(self) -> Floats:
        """What the battery saves and earns in each year, at that year's prices, from year 0."""
        return self.terms.income(self.amounts["bill_gain"] + self.amounts["revenue"])

    def annual_battery_gain(self, without: Account) -> float:
        return self._after_tax(self.savings) - self.annual_battery_cost

    @cached_property
    def flows(self) -> pd.DataFrame:
        terms, amounts = self.terms, self.amounts
        assets = [*self._owned_battery, (self.pv_asset, terms.dated_by_life(self.pv_asset, terms.years))]
        saving, om = amounts["gain_without_battery"] + amounts["bill_gain"], self._battery_om + self.annual_pv_om
        return cash_flow(terms, assets, saving, amounts["revenue"], amounts["wear"], om)

    @property
    def annual_total(self) -> float:
        return self.baseline - self.terms.levelised(self.flows["net"].to_numpy())

    def yearly_flows(self, nothing_bought: Account) -> pd.DataFrame:
        return self.flows
