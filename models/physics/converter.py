"""Power through a conversion stage (co-design paper, eqs. 6 to 16). Powers here are sizes, never negative.

Losses are quasi-static and at unity power factor. A stage that passes no power is off.
"""

from typing import NamedTuple

import casadi as ca

from bess_opt.models.physics.converter_spec import Converter, EfficiencyMap, LossCurve, Stage
from bess_opt.models.physics.expressions import Expr, clip, directed, interpolate, sign


class Duty(NamedTuple):
    """How a stage is run during one step."""

    stage: Stage
    modules: Expr
    discharging: Expr
    voltage_v: Expr  # on the battery side
    link_voltage_v: Expr

    @property
    def rated_w(self) -> Expr:
        return 1000 * self.stage.power_kw * self.modules


def _loss_ratio(efficiency: Expr, discharging: Expr) -> Expr:
    """Loss over grid-side power."""
    return directed(discharging, 1 / efficiency - 1, 1 - efficiency)


def _map_loss(table: EfficiencyMap, duty: Duty, grid_w: Expr) -> Expr:
    # Below its lowest load a map says nothing. Holding the loss there, not the efficiency, keeps the no-load loss.
    load = ca.fmax(grid_w * (1 / duty.rated_w), table.load[0])

    def column(rows: tuple[tuple[float, ...], ...], index: int) -> Expr:
        return interpolate(duty.voltage_v, table.voltage_v or (0.0,), [row[index] for row in rows])

    by_load = [
        directed(duty.discharging, column(table.discharge, index), column(table.charge or table.discharge, index))
        for index in range(len(table.load))
    ]
    return load * duty.rated_w * _loss_ratio(interpolate(load, table.load, by_load), duty.discharging)


def _curve_loss(curve: LossCurve, duty: Duty, grid_w: Expr) -> Expr:
    scale = directed(duty.discharging, 1.0, curve.charge_factor)
    if curve.link_voltage_v and curve.link_factor:
        scale *= interpolate(duty.link_voltage_v, curve.link_voltage_v, curve.link_factor)
    no_load, linear, quadratic = (
        scale * interpolate(duty.voltage_v, curve.voltage_v, terms)
        for terms in (curve.no_load, curve.linear, curve.quadratic)
    )
    return no_load * duty.rated_w + grid_w * (linear + grid_w * (quadratic * (1 / duty.rated_w)))


def loss(duty: Duty, grid_w: Expr) -> Expr:
    """Watts lost while `grid_w` passes the grid side."""
    stage = duty.stage
    if stage.efficiency_map:
        running_w = _map_loss(stage.efficiency_map, duty, grid_w)
    elif stage.loss_curve:
        running_w = _curve_loss(stage.loss_curve, duty, grid_w)
    else:
        return grid_w * _loss_ratio(stage.efficiency, duty.discharging)
    # The no-load loss fades with the last fraction of a percent of load, so that switching off is continuous.
    return ca.fmin(running_w, grid_w)


def battery_side(duty: Duty, grid_w: Expr) -> Expr:
    return grid_w + sign(duty.discharging) * loss(duty, grid_w)


def grid_side(duty: Duty, battery_w: Expr) -> Expr:
    """The most grid-side power, within the rating, for which the battery side stays within `battery_w`."""
    if duty.stage.efficiency is not None:
        efficiency = duty.stage.efficiency
        return ca.fmin(battery_w * directed(duty.discharging, efficiency, 1 / efficiency), duty.rated_w)
    # Each round shrinks the error by the slope of the loss, a few percent. An odd count ends on the safe side.
    grid_w = ca.fmin(battery_w, duty.rated_w)
    for _ in range(3 if duty.stage.loss_curve else 5):
        grid_w = clip(battery_w - sign(duty.discharging) * loss(duty, grid_w), 0, duty.rated_w)
    return grid_w


def stage_efficiency(duty: Duty, load: Expr) -> Expr:
    grid_w = load * duty.rated_w
    battery_w = battery_side(duty, grid_w)
    return directed(duty.discharging, grid_w / battery_w, battery_w / grid_w)


def efficiency(converter: Converter, load: Expr, discharging: Expr, voltage_v: Expr, link_voltage_v: Expr) -> Expr:
    """One-way efficiency between battery and grid, with every stage at `load`."""
    first = stage_efficiency(Duty(converter, 1, discharging, voltage_v, link_voltage_v), load)
    if converter.inverter is None:
        return first
    return first * stage_efficiency(Duty(converter.inverter, 1, discharging, link_voltage_v, link_voltage_v), load)
