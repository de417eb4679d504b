"""How a battery fades under an assumed duty. A linear host needs that before it knows the schedule."""

import warnings
from dataclasses import dataclass

import numpy as np

from bess_opt.errors import InputError
from bess_opt.models.ageing.cycle_life import LONGEST_LIFE_YEARS
from bess_opt.models.ageing.fade import Duty, Floats
from bess_opt.models.finance.investment import Terms
from bess_opt.models.storage import Storage
from bess_opt.models.units import HOURS_PER_YEAR
from bess_opt.studies.simulation import ageing
from bess_opt.studies.site.design import Product

DAILY = 365.0  # cycles a year
_RAMP_H = 4.0
_STEPS = 240


@dataclass(frozen=True, eq=False)
class Lifetime:
    years: float
    health: Floats  # at even steps from new to retirement, as a share of the first capacity

    @classmethod
    def without_fade(cls, years: float) -> "Lifetime":
        return cls(years, np.ones(2))

    def health_at(self, age: float) -> float:
        """Just before that age."""
        ages = np.linspace(0, self.years, len(self.health))
        return float(np.interp(age, ages, self.health)) if age <= self.years * (1 + 1e-9) else 0.0

    def mean_health(self, first_age: float, last_age: float) -> float:
        """The years after retirement count as zero."""
        ages = np.linspace(min(first_age, self.years), min(last_age, self.years), 201)
        return float(np.trapezoid([self.health_at(age) for age in ages], ages)) / (last_age - first_age)


def even_cycles(storage: Storage, cycles_per_year: float, temperature_c: float) -> Duty:
    """Cycles of the whole window, with equal rests at the top and the bottom. Each way takes four hours at most."""
    cycle_h = HOURS_PER_YEAR / cycles_per_year
    ramp = max(min(_RAMP_H / cycle_h, 0.5), 1 / _STEPS)
    low, high = storage.soc_min, storage.soc_max
    soc = np.interp(np.linspace(0, 1, _STEPS + 1), [0, ramp, 0.5, 0.5 + ramp], [low, high, high, low])
    return Duty(3600 * cycle_h / _STEPS, soc, np.full(_STEPS, temperature_c))


def lifetime_of(product: Product, duty: Duty) -> Lifetime:
    """By the product's ageing model, which may warn, or else by its rated lives.

    Those fade evenly down to the battery's `end_of_life_soh`, and not at all without it.
    """
    first_soh, last_soh = product.soh_range
    rated = product.linear.cell if product.linear else product.case.battery
    if model := product.ageing_model:
        fade = ageing.assess(model, duty, product.case.formulas)
        figures = ageing.figures(model, fade, initial_soh=first_soh, end_of_life_soh=last_soh)
        for message in figures["cautions"]:
            warnings.warn(message, stacklevel=3)
        return Lifetime(figures["life_years"], np.array(figures["soh_over_life"]) / first_soh)
    calendar_key = "calendar_life_years" if product.linear else "life_years"
    if not (rated.cycle_life or getattr(rated, calendar_key)):
        raise InputError(f"{'the cell' if product.linear else 'battery'} needs ageing, {calendar_key} or cycle_life")
    drawn_per_year = float(np.maximum(-np.diff(duty.soc), 0).sum()) * HOURS_PER_YEAR / duty.hours
    years = product.life_years(drawn_per_year, Terms(int(LONGEST_LIFE_YEARS), 0))
    return Lifetime(years, np.array([1.0, product.case.battery.end_of_life_soh or 1.0]))
