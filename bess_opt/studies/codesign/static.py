"""Arrangements that meet the static limits at least cost, by a mixed-integer model: seeds, baselines and reasons."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from bess_opt.errors import InfeasibleError
from bess_opt.models.milp.bank import add_bank
from bess_opt.models.physics import ratings
from bess_opt.models.physics.cell import open_circuit_voltage
from bess_opt.models.physics.power_split import nominal_shares
from bess_opt.schema.plant import Control
from bess_opt.solvers.linear import highs
from bess_opt.solvers.linear.engine import Engine
from bess_opt.solvers.linear.outcome import Budget, Outcome
from bess_opt.studies.codesign.presolve import Options, cheapest_alone, worthwhile
from bess_opt.studies.codesign.space import Floats, Space
from bess_opt.wording import amount

_GAP = 1e-4
# A window of hundreds of volts has so many near-equal arrangements that the last tenth of a percent takes minutes.
_MANY_OPTIONS = 150
_WIDE_GAP = 3e-3
_TIME_LIMIT_S = 60.0
# Among few options, branching alone finds the optimum in half the time.
_NO_HEURISTICS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}


@dataclass(frozen=True)
class Arrangement:
    point: Floats
    capex: float
    gap: float  # no arrangement is cheaper by more than this share


def _model(space: Space, options: Options) -> Any:
    """The banks and their DC link, with no requirement and no objective yet."""
    model, inverter = pyo.ConcreteModel(), space.plant.inverter
    model.banks = pyo.Block(range(len(space.strings)))
    for bank, own in zip(model.banks.values(), options, strict=True):
        add_bank(bank, own)
    banks, link_cost = list(model.banks.values()), 0
    if inverter:
        model.link_modules = pyo.Var(within=pyo.PositiveIntegers, bounds=(1, space.max_link_modules))
        linked_kw = sum(
            bank.power_kw for bank, product in zip(banks, space.plant.products, strict=True) if product.on_link
        )
        model.link_power = pyo.Constraint(expr=linked_kw <= inverter.power_kw * model.link_modules)
        link_cost = model.link_modules * inverter.power_kw * inverter.cost_per_kw
    model.power_kw = pyo.Expression(expr=sum(bank.power_kw for bank in banks))
    model.energy_kwh = pyo.Expression(expr=sum(bank.energy_kwh for bank in banks))
    model.cost = pyo.Expression(expr=link_cost + sum(bank.cost for bank in banks))
    model.limits = pyo.ConstraintList()
    return model


def _minimise(space: Space, model: Any, objective: Any) -> Outcome:
    model.del_component("objective")
    model.objective = pyo.Objective(expr=objective)
    wide = sum(len(bank.options) for bank in model.banks.values()) > _MANY_OPTIONS
    solver = highs.Highs(None if wide else Engine(**_NO_HEURISTICS))
    outcome = solver.solve(model, Budget(_WIDE_GAP if wide else _GAP, time.monotonic() + _TIME_LIMIT_S))
    if outcome.status == "time_limit" and outcome.objective is None:
        raise InfeasibleError(f"{space.combination.name}: no arrangement was found within {_TIME_LIMIT_S:g} s")
    return outcome


def _arrangement(space: Space, model: Any, outcome: Outcome) -> Arrangement:
    """The solution as a point, with the default control: power shared by rating."""
    plant = space.plant
    sizes = [[round(pyo.value(n)) for n in (b.series, b.parallel, b.modules)] for b in model.banks.values()]
    point: list[float] = [count for size in sizes for count in size]
    if plant.inverter:

        def margin(link_v: float) -> float:
            return min(
                float(ratings.lowest_efficiency(product.converter, size[0] * product.cell.nominal_voltage_v, link_v))
                for product, size in zip(plant.products, sizes, strict=True)
                if product.converter and product.on_link
            )

        point += [
            round(pyo.value(model.link_modules)),
            max(space.link_voltage.low, space.link_voltage.high, key=margin),
        ]
    if len(sizes) > 1:
        ratings_kw = [ratings.pack_kw(product, *size) for product, size in zip(plant.products, sizes, strict=True)]
        point += [nominal_shares(ratings_kw, 0, None)[plant.longest_lived], Control().soc_band, Control().soc_gain]
    return Arrangement(np.array(point, dtype=float), pyo.value(model.cost), outcome.gap)


def _no_string(space: Space) -> str | None:
    need, names = space.case.requirement, zip(space.combination.cells, space.combination.converters, strict=True)
    for (cell, name), product, strings in zip(names, space.plant.products, space.strings, strict=True):
        assert product.converter is not None
        if not strings.options:
            empty_v, full_v = (open_circuit_voltage(product.cell, soc) for soc in (need.soc_min, need.soc_max))
            return (
                f"no count of {cell} cells in series, each {empty_v:.2f} V empty and {full_v:.2f} V full, stays "
                f"within the {product.converter.min_voltage_v:g} to {product.converter.max_voltage_v:g} V of {name}"
            )
        if not strings.efficient:
            limit = product.converter.min_efficiency
            return f"{name} is below its min_efficiency of {limit} at every voltage of {cell} cells"
    return None


def cheapest(space: Space) -> Arrangement | str:
    """The least purchase cost within the power, energy, voltage, current and efficiency limits; or why none is."""
    if reason := _no_string(space):
        return reason
    model, need = _model(space, worthwhile(space)), space.case.requirement
    model.limits.add(model.energy_kwh >= need.energy_kwh)
    enough_power = model.limits.add(model.power_kw >= need.power_kw)
    little_energy = model.limits.add(model.energy_kwh <= need.max_energy_kwh)
    if (outcome := _minimise(space, model, model.cost)).objective is not None:
        return _arrangement(space, model, outcome)

    enough_power.deactivate()
    least_kw = _minimise(space, model, -model.power_kw).objective
    little_energy.deactivate()
    if least_kw is not None:
        enough_power.activate()
    least_kwh = _minimise(space, model, model.energy_kwh).objective
    assert least_kwh is not None, "with no cap on energy, the bounds on the counts allow the whole requirement"
    allowed = f"{amount(need.energy_kwh)} to {amount(need.max_energy_kwh)} kWh"
    if least_kw is None:
        return (
            f"whole strings cannot make {allowed}; the next size up is {amount(least_kwh)} kWh, "
            f"{amount(least_kwh - need.max_energy_kwh)} kWh too much"
        )
    return (
        f"{allowed} of these cells give at most {amount(-least_kw)} kW, {amount(need.power_kw + least_kw)} kW short "
        f"of the {amount(need.power_kw)} kW required; that power takes {amount(least_kwh)} kWh"
    )


def evenly_split(space: Space) -> Arrangement:
    """The paper's baseline: each pack has half the power and half the energy, at least cost."""
    half_kwh, half_kw = space.case.requirement.energy_kwh / 2, space.case.requirement.power_kw / 2
    model = _model(space, [[cheapest_alone(strings.efficient, half_kwh, half_kw)] for strings in space.strings])
    for bank in model.banks.values():
        model.limits.add(bank.power_kw >= half_kw)
        model.limits.add(bank.energy_kwh >= half_kwh)
    return _arrangement(space, model, _minimise(space, model, model.cost))
