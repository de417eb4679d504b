"""What a lead-acid cell remembers of its use, and how one step adds to it."""

from typing import NamedTuple

import casadi as ca

from bess_opt.models.ageing import schiffer as equations
from bess_opt.models.ageing import schiffer_corrections as corrections
from bess_opt.models.ageing.schiffer_spec import Schiffer
from bess_opt.models.physics.expressions import Expr, clip, directed
from bess_opt.models.spec import Formulas
from bess_opt.models.units import HOURS_PER_YEAR

REVERSAL_SOC = 0.02
"""A charge or a discharge has ended once the SoC has moved back this far, so that ripple is no bad charge."""

LARGEST_CRYSTALS = 1e12  # against overflow; a cell is worn out long before
_FIRST_LAYER = 0.01  # the slowing branch is singular at none. A float life is about 2,600.


class Battery(NamedTuple):
    capacity_ah: Expr
    gassing_rate: Expr
    charge_v: Expr
    float_v: Expr
    recommended_charge_v: Expr
    recommended_float_v: Expr
    float_speed: Expr  # of corrosion, at 25 C
    layer_limit: Expr
    nominal_cycles: Expr


class Wear(NamedTuple):
    # Corrosion: the layer, and the time integrals of what drives it in each branch.
    layer: Expr = 0.0
    steady: Expr = 0.0
    drive: Expr = 0.0
    # Discharge in nominal capacities. The weighted cycles are `acid_cycles + sulfate_cycles`.
    cycles: Expr = 0.0
    acid_cycles: Expr = 0.0
    sulfate_cycles: Expr = 0.0
    sulfate_cycles_per_h: Expr = 0.0  # what one more hour since full, throughout, would have added
    stratification: Expr = 0.0
    # Since the last full charge.
    since_full_h: Expr = 0.0
    lowest_soc: Expr = 1.0
    crystals: Expr = 1.0
    drawn: Expr = 0.0
    drawn_by_rate: Expr = 0.0
    # The top of a band that the SoC drags along, and whether it last moved up.
    peak_soc: Expr = 1.0
    rising: Expr = 0.0
    # With corrected formulas, these take the place of the bad charges and the time since full.
    hard_sulfate: Expr = 0.0  # as a share of the capacity
    dissolved: Expr = 0.0  # all the hard sulfate that charges have removed
    frozen_h: Expr = 0.0
    # For reports and warnings.
    full_h: Expr = 0.0
    full_charges: Expr = 0.0
    longest_since_full_h: Expr = 0.0
    largest_crystals: Expr = 1.0
    cycles_by_rate: Expr = 0.0


def battery_of(ageing_model: Schiffer, capacity_ah: float, nominal_cycles: float) -> Battery:
    """The layer limit is what float service grows in the rated float life."""
    float_v = equations.corrosion_voltage(1.0, ageing_model.cell_float_v)
    float_speed = float(equations.corrosion_speed(float_v, 25.0)) / equations.warmth(25.0)
    rated_speed = float_speed * equations.warmth(ageing_model.float_life_temperature_c)
    return Battery(
        capacity_ah=capacity_ah,
        gassing_rate=equations.GASSING_RATE[ageing_model.construction],
        charge_v=ageing_model.cell_charge_v,
        float_v=ageing_model.cell_float_v,
        recommended_charge_v=ageing_model.recommended_charge_v,
        recommended_float_v=ageing_model.recommended_float_v,
        float_speed=float_speed,
        layer_limit=ageing_model.float_life_years * HOURS_PER_YEAR * rated_speed,
        nominal_cycles=nominal_cycles,
    )


def unworn(soc: float) -> Wear:
    return Wear(lowest_soc=soc, peak_soc=soc)


def charger_voltage(battery: Battery, soc: Expr) -> Expr:
    return directed(soc >= equations.FULL_SOC, battery.float_v, battery.charge_v)


def worn_resistance(battery: Battery, wear: Wear, soc: Expr, discharging: Expr) -> Expr:
    """It stops growing at the end of life, beyond which the equations say nothing."""
    corrosion = equations.corrosion_loss(wear.layer, battery.layer_limit)
    degradation = equations.degradation_loss(wear.acid_cycles + wear.sulfate_cycles, battery.nominal_cycles)
    return equations.resistance(
        soc, discharging, ca.fmin(corrosion, equations.END_LOSS), ca.fmin(degradation, equations.END_LOSS)
    )


def _corroded(wear: Wear, soc: Expr, voltage_v: Expr, temperature_c: Expr, step_h: Expr) -> Wear:
    corrosion_v = equations.corrosion_voltage(soc, voltage_v)
    speed, is_steady = (
        equations.corrosion_speed(corrosion_v, temperature_c),
        corrosion_v >= equations.STEADY_CORROSION_V,
    )
    steady, drive = is_steady * speed, (1 - is_steady) * equations.slowing_drive(speed)
    return wear._replace(
        layer=wear.layer + step_h * equations.layer_growth(ca.fmax(wear.layer, _FIRST_LAYER), steady, drive),
        steady=wear.steady + step_h * steady,
        drive=wear.drive + step_h * drive,
    )


def _stood(
    battery: Battery, wear: Wear, soc: tuple[Expr, Expr], voltage_v: Expr, temperature_c: Expr, step_h: Expr
) -> Wear:
    """The corrected calendar wear: corrosion as on float or faster, and the harm of hard sulfate, in one layer."""
    before, after = soc
    recommended_v = directed(before >= equations.FULL_SOC, battery.recommended_float_v, battery.recommended_charge_v)
    speed = battery.float_speed * corrections.overcharge(voltage_v, recommended_v)
    speed += battery.layer_limit * corrections.standing_wear(wear.hard_sulfate)
    growth = step_h * speed * equations.warmth(temperature_c)
    hardened = corrections.hardened(wear.hard_sulfate, (before + after) / 2, step_h)
    # A charge dissolves the soft sulfate first, so it reaches the hard only when little else is left.
    hard_sulfate = ca.fmin(hardened, corrections.sulfate(after))
    return wear._replace(
        layer=wear.layer + growth,
        steady=wear.steady + growth,
        hard_sulfate=hard_sulfate,
        dissolved=wear.dissolved + (hardened - hard_sulfate),
        frozen_h=wear.frozen_h + step_h * (temperature_c < corrections.freezing_point_c(after)),
    )


def _after_reversals(wear: Wear, soc: Expr) -> Wear:
    peak_soc = clip(wear.peak_soc, soc, soc + REVERSAL_SOC)
    rose, fell = peak_soc > wear.peak_soc, peak_soc < wear.peak_soc
    crystals = wear.crystals * equations.coarsening(wear.rising * fell * equations.bad_charge(wear.peak_soc))
    return wear._replace(
        peak_soc=peak_soc, rising=ca.fmax(wear.rising, rose) * (1 - fell), crystals=ca.fmin(crystals, LARGEST_CRYSTALS)
    )


def _since_full(wear: Wear, before: Expr, after: Expr, step_h: Expr) -> Wear:
    full = ca.fmax(before, after) >= equations.FULL_SOC
    kept = 1 - full
    since_full_h = kept * (wear.since_full_h + step_h)
    return wear._replace(
        since_full_h=since_full_h,
        lowest_soc=ca.fmin(ca.fmax(wear.lowest_soc, full), after),
        crystals=kept * wear.crystals + full,
        drawn=kept * wear.drawn,
        drawn_by_rate=kept * wear.drawn_by_rate,
        full_h=wear.full_h + full * step_h,
        full_charges=wear.full_charges + (after >= equations.FULL_SOC) * (wear.lowest_soc < 1 - REVERSAL_SOC),
        longest_since_full_h=ca.fmax(wear.longest_since_full_h, since_full_h),
        largest_crystals=ca.fmax(wear.largest_crystals, wear.crystals),
    )


def _cycled(wear: Wear, discharge_rate: Expr, step_h: Expr, formulas: Formulas) -> Wear:
    """The current factor takes the mean rate since full, by charge: the first instant's would depend on the step."""
    cycles = discharge_rate * step_h
    drawn, drawn_by_rate = wear.drawn + cycles, wear.drawn_by_rate + cycles * discharge_rate
    acid_cycles = equations.acid_weighted(discharge_rate, wear.stratification) * step_h
    mean_rate = drawn_by_rate / ca.fmax(drawn, 1e-30)
    if formulas == "published":
        per_h = acid_cycles * equations.sulfation(wear.lowest_soc, mean_rate, wear.crystals)
        sulfate_cycles = per_h * wear.since_full_h
    else:
        per_h, sulfate_cycles = 0.0, acid_cycles * corrections.sulfation(wear.hard_sulfate, mean_rate)
    return wear._replace(
        cycles=wear.cycles + cycles,
        cycles_by_rate=wear.cycles_by_rate + cycles * discharge_rate,
        drawn=drawn,
        drawn_by_rate=drawn_by_rate,
        acid_cycles=wear.acid_cycles + acid_cycles,
        sulfate_cycles=wear.sulfate_cycles + sulfate_cycles,
        sulfate_cycles_per_h=wear.sulfate_cycles_per_h + per_h,
    )


def age(
    battery: Battery,
    wear: Wear,
    soc: tuple[Expr, Expr],
    rate: Expr,
    voltage_v: Expr,
    temperature_c: Expr,
    step_h: Expr,
    formulas: Formulas,
) -> Wear:
    """The wear after a step between these two states of charge."""
    before, after = soc
    discharge_rate = ca.fmax(rate, 0)
    if formulas == "published":
        wear = _after_reversals(_corroded(wear, (before + after) / 2, voltage_v, temperature_c, step_h), after)
    else:
        wear = _stood(battery, wear, soc, voltage_v, temperature_c, step_h)
    wear = _cycled(_since_full(wear, before, after, step_h), discharge_rate, step_h, formulas)
    # The lowest SoC since full jumps when a charge ends just short of full, and the present SoC does not.
    depleted_soc = wear.lowest_soc if formulas == "published" else after
    change = (
        equations.stratifying(wear.stratification, depleted_soc, discharge_rate)
        - equations.mixing_by_gas(battery.capacity_ah, voltage_v, temperature_c)
        - equations.mixing_by_diffusion(wear.stratification, temperature_c)
    )
    return wear._replace(stratification=ca.fmax(wear.stratification + step_h * change, 0))


def follow(
    battery: Battery, wear: Wear, before: Expr, after: Expr, temperature_c: Expr, step_h: Expr, formulas: Formulas
) -> Wear:
    """The wear after a step whose state of charge is prescribed. A full cell that is not discharged floats."""
    soc, rate = (before + after) / 2, (before - after) / step_h
    free_v = equations.terminal_voltage(soc, rate, worn_resistance(battery, wear, soc, rate > 0))
    # Past its peak power the cell could not follow at all.
    held_v = clip(free_v, equations.open_circuit_voltage(soc) / 2, charger_voltage(battery, before))
    voltage_v = directed((before >= equations.FULL_SOC) * (rate <= 0), battery.float_v, held_v)
    return age(battery, wear, (before, after), rate, voltage_v, temperature_c, step_h, formulas)
