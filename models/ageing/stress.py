"""What the ageing models share: power laws under changing stress, and the range in which a model holds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bess_opt.models.ageing.cycles import Cycles
from bess_opt.models.ageing.fade import Curve, Duty, Floats
from bess_opt.models.units import HOURS_PER_YEAR

Values = Floats | float

KELVIN = 273.15
REFERENCE_C = 25.0
MATERIAL_SHARE = 0.05
"""Less of the duty or of the damage than this may lie outside a model's range without a warning."""

_SOC_GRID = np.linspace(0, 1, 20_001)
_TEMPERATURE_STEP_K = 0.5
_CHUNK = 8192  # steps that stay in the processor's cache


@dataclass(frozen=True)
class PowerLaw:
    """The loss k x^p, continued under changing stress as (sum of k^(1/p) dx)^p, whatever the order of events."""

    wear_per_year: float  # that sum
    exponent: float

    def __call__(self, years: float) -> float:
        return float((self.wear_per_year * years) ** self.exponent)


def power_law(duty: Duty, wear: Floats, exponent: float) -> PowerLaw:
    return PowerLaw(float(wear.sum()) * HOURS_PER_YEAR / duty.hours, exponent)


def _looked_up(table: Floats, soc: Floats) -> Floats:
    """As np.interp on the grid, without its search, which would take most of the time of an assessment."""
    place = soc * (len(table) - 1)
    below = place.astype(np.intp)
    low, high = table.take(below, mode="clip"), table.take(below + 1, mode="clip")
    return low + (high - low) * (place - below)


def added(*curves: Curve) -> Curve:
    return lambda years: sum(curve(years) for curve in curves)


def mean_between(function: Callable[[Floats], Values], start: Floats, end: Floats) -> Floats:
    """The mean of a function of SoC along each straight run. It comes from one integral, so parts add up exactly."""
    values = np.asarray(function(_SOC_GRID))
    integral = np.concatenate([[0.0], np.cumsum(values[1:] + values[:-1]) * _SOC_GRID[1] / 2])
    means = np.empty(len(start))
    for first in range(0, len(start), _CHUNK):
        part = slice(first, first + _CHUNK)
        low, high = np.clip(start[part], 0, 1), np.clip(end[part], 0, 1)
        means[part] = _looked_up(values, low)
        gained, span = _looked_up(integral, high) - _looked_up(integral, low), high - low
        np.divide(gained, span, out=means[part], where=np.abs(span) > 1e-9)
    return means


def calendar_wear(duty: Duty, stress: Callable[[Values, Values], Values], exponent: float, unit_s: float) -> Floats:
    """k^(1/p) dt for each step. `stress(soc, temperature_c)` must be a product of a factor for each."""
    by_soc = mean_between(lambda soc: stress(soc, REFERENCE_C) ** (1 / exponent), duty.soc[:-1], duty.soc[1:])
    by_heat = (stress(0.5, duty.temperature_c) / stress(0.5, REFERENCE_C)) ** (1 / exponent)
    return by_soc * by_heat * (duty.step_s / unit_s)


def coupled_calendar_wear(duty: Duty, stress: Callable[[Values, Values], Values], exponent: float) -> Floats:
    """k^(1/p) dt for each step, in days, where the effect of SoC itself depends on temperature.

    The wear is integrated over SoC at every half kelvin, and interpolated between the two nearest.
    """
    place, wear = duty.temperature_c / _TEMPERATURE_STEP_K, np.zeros(len(duty.temperature_c))
    for node in np.union1d(np.floor(place), np.ceil(place)):
        near = np.flatnonzero(np.abs(place - node) < 1)
        at_node = np.asarray(stress(_SOC_GRID, node * _TEMPERATURE_STEP_K)) ** (1 / exponent)
        means = mean_between(partial(_looked_up, at_node), duty.soc[near], duty.soc[near + 1])
        wear[near] += (1 - np.abs(place[near] - node)) * means
    return wear * (duty.step_s / 86400)


def material(amounts: Floats, outside: NDArray[np.bool_]) -> bool:
    return bool(amounts.sum(where=outside) > MATERIAL_SHARE * amounts.sum())


def open_ended(soc: Floats) -> list[str]:
    """A record jumps back to its start at each repeat, and the jump carries no current."""
    if abs(soc[-1] - soc[0]) <= max(MATERIAL_SHARE * np.abs(np.diff(soc)).sum(), 1e-3):
        return []
    return [
        "The record ends at another state of charge than it began, and the ageing leaves out the way back; "
        "a longer record gives a surer life."
    ]


@dataclass(frozen=True)
class ValidRange:
    model: str
    calendar_c: tuple[float, float]
    cycling_c: tuple[float, float]
    max_charge_c: float = np.inf
    max_discharge_c: float = np.inf

    def warnings(self, duty: Duty, calendar: Floats, cycles: Cycles) -> tuple[str, ...]:
        """Steps are weighted by their `calendar` wear, and by throughput, as a model may miss the harm of a cycle."""
        ageing_model, found = f"The {self.model} ageing model", []
        parts = (
            ("calendar ageing", self.calendar_c, calendar, duty.temperature_c),
            ("cycling", self.cycling_c, cycles.moved, cycles.temperature_c),
        )
        for part, (low, high), amounts, temperature_c in parts:
            for side, outside in (("colder", temperature_c < low), ("hotter", temperature_c > high)):
                if material(amounts, outside):
                    found.append(
                        f"{ageing_model} holds for {part} from {low:g} to {high:g} C, and the cells ran {side}."
                    )
        for way, most, sign in (("charge", self.max_charge_c, -1), ("discharge", self.max_discharge_c, 1)):
            if material(cycles.moved, sign * cycles.c_rate > 1.05 * most):
                found.append(f"{ageing_model} holds for {way} at up to {most:g}C, and the cells ran faster.")
        return (*found, *open_ended(duty.soc))
