"""From two simulated spans of a repeating duty to the fade at any age."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from bess_opt.models.ageing import schiffer as equations
from bess_opt.models.ageing import schiffer_corrections as corrections
from bess_opt.models.ageing.cycle_life import LONGEST_LIFE_YEARS
from bess_opt.models.ageing.fade import Fade, Floats
from bess_opt.models.ageing.schiffer_spec import Schiffer
from bess_opt.models.ageing.schiffer_wear import LARGEST_CRYSTALS, Battery, Wear
from bess_opt.models.spec import Formulas
from bess_opt.models.units import HOURS_PER_YEAR

LEAST_TEST_DEGRADATION = 0.02
"""Left for the rated cycles where corrosion alone would end the cycle test."""


class Span(NamedTuple):
    """A whole number of repeats of the record."""

    hours: Floats  # from 0 to its length
    wear: Wear  # each part at those hours

    def gain(self, part: Floats) -> float:
        return float(part[-1] - part[0])

    def per_hour(self, part: Floats) -> float:
        return self.gain(part) / float(self.hours[-1])

    @property
    def never_full(self) -> bool:
        return self.gain(self.wear.full_h) == 0


def layer_by_age(first: Span, later: Span) -> Callable[[float], float]:
    """As simulated in the first span, then the layer's own equation under the later span's mean conditions."""
    layers = first.wear.layer[-1] * np.geomspace(1, 1e8, 1500)
    growth = equations.layer_growth(layers, later.per_hour(later.wear.steady), later.per_hour(later.wear.drive))
    hours = first.hours[-1] + cumulative_trapezoid(1 / growth, layers)
    ages, values = np.append(first.hours, hours) / HOURS_PER_YEAR, np.append(first.wear.layer, layers[1:])
    return lambda years: float(np.interp(years, ages, values))


def weighted_cycles_by_age(first: Span, later: Span) -> Callable[[float], float]:
    """As simulated in the first span, then the later span over and over.

    With no full charge, each repeat starts a span longer since full, and with coarser crystals.
    """
    wear, span_h = later.wear, float(later.hours[-1])
    parts = np.array([part - part[0] for part in (wear.acid_cycles, wear.sulfate_cycles, wear.sulfate_cycles_per_h)])
    repeats = np.arange(math.ceil(LONGEST_LIFE_YEARS * HOURS_PER_YEAR / span_h) + 1) * later.never_full
    coarser = np.exp(np.minimum(repeats * math.log(wear.crystals[-1] / wear.crystals[0]), math.log(LARGEST_CRYSTALS)))
    weights = np.column_stack([np.ones(len(repeats)), coarser, coarser * repeats * span_h])
    early = first.wear.acid_cycles + first.wear.sulfate_cycles
    starts = early[-1] + np.append(0, np.cumsum(weights @ parts[:, -1]))

    def weighted_cycles(years: float) -> float:
        beyond_h = min(years, LONGEST_LIFE_YEARS) * HOURS_PER_YEAR - first.hours[-1]
        if beyond_h <= 0:
            return float(np.interp(years * HOURS_PER_YEAR, first.hours, early))
        done, within_h = divmod(beyond_h, span_h)
        return float(starts[int(done)] + np.interp(within_h, later.hours, weights[int(done)] @ parts))

    return weighted_cycles


def project(battery: Battery, first: Span, later: Span) -> Fade:
    layer, weighted_cycles = layer_by_age(first, later), weighted_cycles_by_age(first, later)
    return Fade(
        calendar=lambda years: min(float(equations.corrosion_loss(layer(years), battery.layer_limit)), 1.0),
        cycling=lambda years: float(equations.degradation_loss(weighted_cycles(years), battery.nominal_cycles)),
    )


def midlife(battery: Battery, first: Span, wear: Wear) -> Wear:
    """The `wear` at the end of the first span, changed so that the later span can stand for the rest of the life.

    It has the resistance of mid-life. Hard sulfate that no charge has reached is at the level to which it tends.
    """
    years = project(battery, first, first).life_years(equations.END_LOSS) / 2
    settled = -math.expm1(-first.hours[-1] / corrections.HARDENING_H) if not wear.dissolved else 1.0
    return wear._replace(
        layer=max(layer_by_age(first, first)(years), wear.layer), hard_sulfate=wear.hard_sulfate / settled
    )


def calibrate(ageing_model: Schiffer, battery: Battery, first: Span, later: Span) -> tuple[float, tuple[str, ...]]:
    """The nominal cycles with which these spans of the cycle test end at the rated cycles, and any warning."""
    years = ageing_model.rated_cycles * ageing_model.rated_depth / later.per_hour(later.wear.cycles) / HOURS_PER_YEAR
    left = equations.END_LOSS - project(battery, first, later).calendar(years)
    used = brentq(lambda share: equations.degradation_loss(share, 1.0) - max(left, LEAST_TEST_DEGRADATION), 0, 2)
    warning = (
        f"The ratings disagree: a test of {ageing_model.rated_cycles:g} cycles takes {years:.1f} years, "
        "in which corrosion alone wears out a battery with a float life of "
        f"{ageing_model.float_life_years:g} years. It will give fewer cycles."
    )
    return weighted_cycles_by_age(first, later)(years) / used, (warning,) * (left < LEAST_TEST_DEGRADATION)


def float_life_years(ageing_model: Schiffer, mean_warmth: float) -> float:
    """On float at that temperature. The cold gives no more than the rating."""
    rated_warmth = float(equations.warmth(ageing_model.float_life_temperature_c))
    return ageing_model.float_life_years * min(rated_warmth / mean_warmth, 1)


def held_to_float(fade: Fade, float_years: float, formulas: Formulas) -> Fade:
    """No life is longer than on float, which as published a battery that stands partly charged would outlast."""
    if (years := fade.life_years(equations.END_LOSS)) <= float_years:
        return fade
    warning = (
        f"The lead-acid model's life is cut to the {float_years:.1f} years of float service. A battery that stands "
        "partly charged may last much less."
    )
    return Fade(
        lambda age: min(max(fade.calendar(age), equations.END_LOSS * age / float_years - fade.cycling(age)), 1.0),
        fade.cycling,
        (warning,) * (formulas == "published" and years > 1.05 * float_years),
    )
