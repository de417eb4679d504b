"""One smooth model with ten coefficients. It gives the central estimate of each chemistry, and `fit` calibrates it.

The loss is a break-in + k_calendar years^p + k_cycle (full equivalent cycles / 1000)^q. No stress lengthens the life
as it rises. Lithium plating is left out, so cycling in the cold is taken to wear as at 25 C, though it may wear more.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bess_opt.models.ageing.cycles import Cycles
from bess_opt.models.ageing.fade import Curve, Duty, Fade
from bess_opt.models.ageing.semi_empirical_spec import SemiEmpirical
from bess_opt.models.ageing.stress import KELVIN, REFERENCE_C, PowerLaw, ValidRange, Values, calendar_wear, power_law
from bess_opt.models.units import HOURS_PER_YEAR

_SHALLOWEST, _SLOWEST_C = 0.05, 0.2  # of the measured cycles; a gentler one wears as these do, for its throughput
_BREAK_IN_YEARS = 1 / 12  # assumed time constant


class Conditions(NamedTuple):
    """Check-ups of cells that were each aged under steady conditions."""

    years: Values
    full_cycles: Values
    temperature_c: Values
    mean_soc: Values
    depth: Values
    c_rate: Values


def _by_heat(kj_per_mol: float, temperature_c: Values) -> Values:
    return np.exp(-1000 * kj_per_mol / 8.3144 * (1 / (temperature_c + KELVIN) - 1 / (REFERENCE_C + KELVIN)))


def _calendar_stress(entry: SemiEmpirical, soc: Values, temperature_c: Values) -> Values:
    return np.exp(entry.soc_slope * (soc - 0.5)) * _by_heat(entry.calendar_activation_kj_per_mol, temperature_c)


def _depth_stress(entry: SemiEmpirical, depth: Values) -> Values:
    return np.maximum(depth, _SHALLOWEST) ** entry.depth_exponent


def _step_stress(entry: SemiEmpirical, c_rate: Values, temperature_c: Values) -> Values:
    by_heat = _by_heat(entry.cycle_activation_kj_per_mol, np.maximum(temperature_c, REFERENCE_C))
    return (np.maximum(c_rate, _SLOWEST_C) / 0.5) ** entry.c_rate_exponent * by_heat


def _break_in(entry: SemiEmpirical, years: Values) -> Values:
    """Many cells lose a point or two at first. A power law through that is too flat, and overstates the life."""
    return -entry.break_in_loss * np.expm1(-years / _BREAK_IN_YEARS)


def _with_break_in(entry: SemiEmpirical, calendar: PowerLaw) -> Curve:
    return lambda years: calendar(years) + float(_break_in(entry, years))


def losses(entry: SemiEmpirical, at: Conditions) -> tuple[Values, Values, Values]:
    """The break-in, calendar and cycle loss, as `fade` gives them where the SoC runs evenly up and down."""
    spread = np.maximum(entry.soc_slope * at.depth / 2 / entry.calendar_exponent, 1e-9)
    by_time = _calendar_stress(entry, at.mean_soc, at.temperature_c)
    by_cycle = _depth_stress(entry, at.depth) * _step_stress(entry, at.c_rate, at.temperature_c)
    return (
        _break_in(entry, at.years),
        entry.calendar_loss * by_time * (at.years * np.sinh(spread) / spread) ** entry.calendar_exponent,
        entry.cycle_loss * by_cycle * (at.full_cycles / 1000) ** entry.cycle_exponent,
    )


def steady_fade(entry: SemiEmpirical, at: Conditions) -> Fade:
    """The curve through one check-up, if its conditions go on."""
    p, q, (_, calendar, cycling) = entry.calendar_exponent, entry.cycle_exponent, losses(entry, at)
    by_time = _with_break_in(entry, PowerLaw(float(calendar ** (1 / p) / at.years), p))
    return Fade(by_time, PowerLaw(float(cycling ** (1 / q) / at.years), q))


def fade(entry: SemiEmpirical, duty: Duty, name: str = "semi_empirical") -> Fade:
    p, q, cycles = entry.calendar_exponent, entry.cycle_exponent, Cycles.of(duty)
    calendar = calendar_wear(
        duty, partial(_calendar_stress, entry), p, 3600 * HOURS_PER_YEAR
    ) * entry.calendar_loss ** (1 / p)
    weighted = cycles.full_cycles(_step_stress(entry, np.abs(cycles.c_rate), cycles.temperature_c) ** (1 / q))
    cycling = (entry.cycle_loss * _depth_stress(entry, cycles.depth)) ** (1 / q) * weighted / 1000
    valid = ValidRange(name, entry.calendar_range_c, entry.cycling_range_c, entry.max_c_rate, entry.max_c_rate)
    by_time = _with_break_in(entry, power_law(duty, calendar, p))
    return Fade(by_time, power_law(duty, cycling, q), valid.warnings(duty, calendar, cycles))
