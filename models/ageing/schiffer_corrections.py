"""What the corrected formulas add to Schiffer's model: hard sulfate, overcharge and cold.

They are for one 2 V cell, and time is in hours.
docs/methods/lead-acid.md gives the source of each figure, or marks it assumed.
"""

import casadi as ca

from bess_opt.models.ageing import schiffer as equations
from bess_opt.models.physics.expressions import Expr, interpolate
from bess_opt.models.units import HOURS_PER_YEAR

HARDENING_H = 30 * 24.0
"""The time constant with which lead sulfate hardens."""

EMPTY_LIFE_H = HOURS_PER_YEAR / 4
"""The life at 25 C of a cell whose whole capacity is hard sulfate."""

KNOWN_CAPACITY_C = -10.0
"""Below this temperature the capacity is assumed."""

_OVERCHARGE_PER_V = 4.3  # a quarter of the life goes at 0.4 V too much on six cells
_CAPACITY_C = (-40.0, -20.0, KNOWN_CAPACITY_C, 0.0, 5.0, 10.0, 15.0, 20.0, 25.0)
_CAPACITY = (0.2, 0.48, 0.61, 0.84, 0.88, 0.90, 0.94, 0.99, 1.0)
_FREEZING_SOC = (0.0, 0.21, 0.41, 0.62, 0.86, 1.0)
_FREEZING_C = (-3.0, -7.0, -15.0, -27.0, -52.0, -66.0)


def sulfate(soc: Expr) -> Expr:
    """The share of the capacity that is lead sulfate, which is none in a full cell."""
    return ca.fmax(1 - soc / equations.FULL_SOC, 0)


def hardened(hard_sulfate: Expr, soc: Expr, step_h: Expr) -> Expr:
    """The hard sulfate after a step, before a charge dissolves any."""
    return hard_sulfate + (sulfate(soc) - hard_sulfate) * (step_h / HARDENING_H)


def sulfation(hard_sulfate: Expr, rate: Expr) -> Expr:
    """What hard sulfate adds to the SoC factor. In the first days after a full charge it is near the paper's term."""
    return equations.SULFATION_BY_DEPTH * HARDENING_H * hard_sulfate * equations.current_factor(rate)


def standing_wear(hard_sulfate: Expr) -> Expr:
    """The share of the life that each hour at 25 C takes, whether or not the cell is cycled."""
    return hard_sulfate * hard_sulfate * hard_sulfate / EMPTY_LIFE_H


def overcharge(voltage_v: Expr, recommended_v: Expr) -> Expr:
    """The factor on wear for a voltage above the maker's."""
    return equations.exp(_OVERCHARGE_PER_V * ca.fmax(voltage_v - recommended_v, 0))


def cold_capacity(temperature_c: Expr) -> Expr:
    """The share of its capacity at 25 C that a cell gives in a slow discharge. Warmth is given no credit."""
    return interpolate(temperature_c, _CAPACITY_C, _CAPACITY)


def cold_soc(soc: Expr, temperature_c: Expr) -> Expr:
    """The SoC at which a cold cell has given the same share of what it can give as a warm one has at `soc`."""
    return 1 - (1 - soc) * cold_capacity(temperature_c)


def freezing_point_c(soc: Expr) -> Expr:
    """The acid weakens as the cell discharges, so it freezes sooner."""
    return interpolate(soc, _FREEZING_SOC, _FREEZING_C)
