"""The figures of a finished run, from its design and its totals."""

from functools import reduce
from typing import NamedTuple

import casadi as ca

from bess_opt.models.ageing import cycle_life
from bess_opt.models.physics import efficiency, ratings, reliability
from bess_opt.models.physics.converter_spec import Stage
from bess_opt.models.physics.expressions import Expr
from bess_opt.models.physics.pack import PackDesign, PackProduct, PackState, nameplate_kwh
from bess_opt.models.physics.plant import Design, Plant, State
from bess_opt.models.spec import Formulas
from bess_opt.models.units import HOURS_PER_YEAR


class PackPerformance(NamedTuple):
    nominal_voltage_v: Expr
    energy_kwh: Expr  # nameplate
    usable_energy_kwh: Expr  # within the SoC window, at the pack's health
    power_kw: Expr
    cycles: Expr
    cycles_per_year: Expr
    life_years: Expr | None
    junction_temperature_c: Expr | None


class Performance(NamedTuple):
    packs: tuple[PackPerformance, ...]
    inverter_junction_temperature_c: Expr | None
    energy_kwh: Expr
    usable_energy_kwh: Expr
    power_kw: Expr
    round_trip_efficiency: Expr
    loss_kwh_per_year: Expr
    unserved_kwh: Expr
    unserved_fraction: Expr
    life_years: Expr | None  # of the pack that ends first
    converter_mtbf_years: Expr | None


def _junction(stage: Stage | None, peak_loss_w: Expr) -> Expr | None:
    if stage is None or stage.switches is None:
        return None
    return reliability.junction_temperature(stage.switches, peak_loss_w)


def _pack(
    product: PackProduct, design: PackDesign, state: PackState, years: Expr, formulas: Formulas
) -> PackPerformance:
    energy_kwh = nameplate_kwh(product, design)
    cycles = cycle_life.equivalent_full_cycles(product.cell, state.dc_throughput_kwh, energy_kwh * design.soh)
    return PackPerformance(
        nominal_voltage_v=design.series * product.cell.nominal_voltage_v,
        energy_kwh=energy_kwh,
        usable_energy_kwh=energy_kwh * design.soh * (design.soc_max - design.soc_min),
        power_kw=ratings.pack_kw(product, design.series, design.parallel, design.modules),
        cycles=cycles,
        cycles_per_year=cycles / years,
        life_years=cycle_life.life_years(product.cell, cycles / years, design.soh, formulas),
        junction_temperature_c=_junction(product.converter, state.peak_module_loss_w),
    )


def _mtbf_years(stages: list[tuple[Stage, Expr, Expr]]) -> Expr | None:
    """Until any module fails; None unless every stage describes its switches."""
    rates = [
        modules * reliability.failures_per_hour(stage.switches, junction_c)
        for stage, modules, junction_c in stages
        if stage.switches
    ]
    return 1 / (HOURS_PER_YEAR * sum(rates)) if rates and len(rates) == len(stages) else None


def plant_kw(plant: Plant, packs_kw: list[Expr], link_modules: Expr) -> Expr:
    """Nominal AC power: that of the packs, with those on the DC link held to its inverters' rating."""
    linked_kw = sum(kw for product, kw in zip(plant.products, packs_kw, strict=True) if product.on_link)
    link_kw = link_modules * plant.inverter.power_kw if plant.inverter else 0
    return sum(packs_kw) - linked_kw + ca.fmin(linked_kw, link_kw)


def assess(plant: Plant, design: Design, state: State, hours: Expr) -> Performance:
    """Yearly figures take the `hours` simulated as typical of the whole year."""
    years = hours / HOURS_PER_YEAR
    parts = zip(plant.products, design.packs, state.packs, strict=True)
    packs = tuple(_pack(*part, years, plant.formulas) for part in parts)
    inverter_c = _junction(plant.inverter, state.peak_inverter_loss_w)
    stages: list[tuple[Stage, Expr, Expr]] = [
        (product.converter, pack.modules, figures.junction_temperature_c)
        for product, pack, figures in zip(plant.products, design.packs, packs, strict=True)
        if product.converter
    ]
    if plant.inverter:
        stages.append((plant.inverter, design.link_modules, inverter_c))
    lives = [pack.life_years for pack in packs]
    # Rounding in the split leaves a few parts in 1e16 of the request unserved.
    unserved_kwh = state.unserved_kwh * (state.unserved_kwh > efficiency.NEGLIGIBLE_KWH + 1e-12 * state.requested_kwh)
    return Performance(
        packs=packs,
        inverter_junction_temperature_c=inverter_c,
        energy_kwh=sum(pack.energy_kwh for pack in packs),
        usable_energy_kwh=sum(pack.usable_energy_kwh for pack in packs),
        power_kw=plant_kw(plant, [pack.power_kw for pack in packs], design.link_modules),
        round_trip_efficiency=efficiency.round_trip_efficiency(state.packs, plant.formulas),
        loss_kwh_per_year=efficiency.lost_energy(state.packs, state.requested_kwh, plant.formulas) / years,
        unserved_kwh=unserved_kwh,
        unserved_fraction=unserved_kwh / ca.fmax(state.requested_kwh, efficiency.NEGLIGIBLE_KWH),
        life_years=None if any(life is None for life in lives) else reduce(ca.fmin, lives),
        converter_mtbf_years=_mtbf_years(stages),
    )
