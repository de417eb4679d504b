"""Runs lead-acid banks, or a record of their state of charge, through Schiffer's model on the kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bess_opt.errors import InfeasibleError, InputError
from bess_opt.models.ageing import schiffer as equations
from bess_opt.models.ageing import schiffer_corrections as corrections
from bess_opt.models.ageing import schiffer_life as life
from bess_opt.models.ageing.fade import Duty, Fade, Floats
from bess_opt.models.ageing.schiffer_bank import BankState, Installation
from bess_opt.models.ageing.schiffer_life import Span
from bess_opt.models.ageing.schiffer_limits import FREEZES, beyond_cold_capacity, first_freezing_h, range_warnings
from bess_opt.models.ageing.schiffer_spec import Schiffer
from bess_opt.models.ageing.schiffer_wear import Battery, battery_of, unworn
from bess_opt.models.ageing.stress import open_ended
from bess_opt.models.spec import Formulas
from bess_opt.models.units import HOURS_PER_YEAR
from bess_opt.solvers.kernel import LANES
from bess_opt.studies.simulation.lead_acid_kernels import PLACES, Design, Record, bank_kernel, duty_kernel
from bess_opt.studies.simulation.simulator import substeps

MAX_STEP_S = 300.0
_SETTLING_H = 30 * 24.0  # many times the memory of the acid
_UNCALIBRATED = 1e30

LIFE_RANGE = (0.5, 1.5)
"""Times the life. It is assumed, since the model's error has not been measured."""


@dataclass(frozen=True)
class Bank:
    """`pv_kw` scales the series of PV. The generator serves the load, then charges."""

    ageing_model: Schiffer
    cells: int  # of 2 V, in the whole bank
    capacity_ah: float  # of one cell
    soc_min: float = 0.2
    soc_max: float = 1.0
    max_c_rate: float = 1.0
    initial_soc: float = 1.0
    pv_kw: float = 0.0
    generator_kw: float = 0.0
    generator_start_soc: float = 0.0  # soc_min at the lowest
    generator_stop_soc: float = 1.0  # soc_max or a full charge at the highest
    max_charge_c_rate: float = 1e9  # where it is below max_c_rate

    def __post_init__(self) -> None:
        for name in ("cells", "capacity_ah", "max_c_rate"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"a lead-acid bank's {name} must be above 0, not {getattr(self, name):g}")
        for name in ("pv_kw", "generator_kw"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"a lead-acid bank's {name} must be 0 or more, not {getattr(self, name):g}")
        for low, high in (("soc_min", "soc_max"), ("generator_start_soc", "generator_stop_soc")):
            if not 0 <= getattr(self, low) < getattr(self, high) <= 1:
                raise InputError(f"a lead-acid bank's {low} must be below its {high}, and both from 0 to 1")
        if not 0 <= self.initial_soc <= 1:
            raise InputError(f"a lead-acid bank's initial_soc must be from 0 to 1, not {self.initial_soc:g}")


@dataclass(frozen=True, eq=False)
class BankRun:
    """One pass of the record from new, at the bank's terminals, and the fade if the record repeats."""

    charged_kwh: float
    discharged_kwh: float
    unserved_kwh: float
    generator_kwh: float
    generator_h: float
    full_charges: int
    final_soc: float
    fade: Fade
    freezes: bool  # such a bank is to be refused, and its fade ends when it first freezes
    soc: Floats | None = None  # at each edge of the steps
    power_kw: Floats | None = None  # mean of each step
    full: NDArray[np.bool_] | None = None  # at some time in each step


def compiled(formulas: Formulas = "corrected") -> bool:
    return bank_kernel(formulas).compiled


def _design(bank: Bank, nominal_cycles: float) -> Design:
    site = Installation(*(getattr(bank, name) for name in Installation._fields))
    state = BankState(unworn(bank.initial_soc), bank.initial_soc)
    return Design(battery_of(bank.ageing_model, bank.capacity_ah, nominal_cycles), site, 0.0, state)


@lru_cache(maxsize=1024)
def _calibration(ageing_model: Schiffer, capacity_ah: float, formulas: Formulas) -> tuple[float, tuple[str, ...]]:
    """From the cycle test: C/10 to the rated depth, then C/10 and the charge voltage until full, at 25 C.

    The generator does the switching, and both it and the load are so large that the rate limit sets the current.
    With corrected formulas the rating is for the maker's voltages, and a higher charge voltage gives fewer cycles.
    """
    overcharge = 1.0
    if formulas == "corrected":
        overcharge = float(corrections.overcharge(ageing_model.cell_charge_v, ageing_model.recommended_charge_v))
        rated_v = {
            "cell_charge_v": min(ageing_model.cell_charge_v, ageing_model.recommended_charge_v),
            "cell_float_v": min(ageing_model.cell_float_v, ageing_model.recommended_float_v),
        }
        ageing_model = ageing_model.model_copy(update=rated_v)
    ample_kw, empty_soc = capacity_ah / 1000, max(equations.FULL_SOC - ageing_model.rated_depth, 0)
    bank = Bank(
        ageing_model,
        1,
        capacity_ah,
        0,
        1,
        equations.REFERENCE_RATE,
        generator_kw=2 * ample_kw,
        generator_start_soc=empty_soc,
    )
    rows = np.array([[ample_kw, 0, 25.0]])
    test = Record(bank_kernel(formulas), rows, MAX_STEP_S / 3600).lasting(_SETTLING_H)
    design = _design(bank, _UNCALIBRATED)
    (state,), (first,) = test.span([design])
    _, (later,) = test.span([design._replace(state=state)])
    nominal_cycles, warnings = life.calibrate(ageing_model, design.battery, first, later)
    return nominal_cycles / overcharge, warnings


def _calibrated(bank: Bank, formulas: Formulas) -> Design:
    nominal_cycles, _ = _calibration(bank.ageing_model, bank.capacity_ah, formulas)
    return _design(bank, nominal_cycles)


class _Life(NamedTuple):
    fade: Fade
    freezes: bool


def _life(
    bank: Bank,
    battery: Battery,
    spans: tuple[Span, Span],
    extremes_c: tuple[float, float],
    warmth: float,
    formulas: Formulas,
) -> _Life:
    """`extremes_c` are the lowest and the highest temperature, and `warmth` is the mean factor on corrosion."""
    float_years = life.float_life_years(bank.ageing_model, warmth)
    fade = life.held_to_float(life.project(battery, *spans), float_years, formulas)
    _, ratings = _calibration(bank.ageing_model, bank.capacity_ah, formulas)
    warnings = (*ratings, *range_warnings(spans[1], extremes_c, formulas), *fade.warnings)
    years, (shortest, longest) = fade.life_years(equations.END_LOSS), LIFE_RANGE
    if (frozen_h := first_freezing_h(*spans)) is not None:
        fade = fade.lasting(min(frozen_h / HOURS_PER_YEAR / years, 1))
        return _Life(replace(fade, warnings=(f"Do not use this bank: {FREEZES}.", *warnings)).with_range(1, 1), True)
    longest = float(np.clip(float_years / years, 1, longest))
    return _Life(replace(fade, warnings=warnings).with_range(shortest, longest), False)


def _lives(banks: Sequence[Bank], record: Record, formulas: Formulas) -> tuple[list[BankState], list[_Life]]:
    """The states after one span of `record` from new, and the lives from that span and one in mid-life."""
    designs = [_calibrated(bank, formulas) for bank in banks]
    states, firsts = record.span(designs)
    aged = [
        design._replace(state=state._replace(wear=life.midlife(design.battery, first, state.wear)))
        for design, state, first in zip(designs, states, firsts, strict=True)
    ]
    temperature_c = record.rows[:, -1]
    extremes_c, warmth = (temperature_c.min(), temperature_c.max()), float(np.mean(equations.warmth(temperature_c)))
    return states, [
        _life(bank, design.battery, (first, later), extremes_c, warmth, formulas)
        for bank, design, first, later in zip(banks, designs, firsts, record.span(aged)[1], strict=True)
    ]


def _checked(step_s: float, temperature_c: Floats, **series: Floats) -> Floats:
    """The series as columns, with the temperature last."""
    columns = {name: np.asarray(values, float) for name, values in (series | {"temperature_c": temperature_c}).items()}
    if not 0 < step_s < math.inf:
        raise InputError(f"step_s must be above 0, not {step_s:g}")
    for name, values in columns.items():
        if values.ndim != 1 or not len(values) or values.shape != np.shape(temperature_c):
            raise InputError(f"{name} does not match temperature_c step for step, or is empty")
        if not np.isfinite(values).all():
            raise InputError(f"{name} has missing or infinite values")
    if not -80 <= np.min(temperature_c) <= np.max(temperature_c) <= 200:
        raise InputError("temperature_c is outside -80 to 200; temperatures are in degrees Celsius")
    return np.column_stack(list(columns.values()))


def _run_batch(banks: Sequence[Bank], record: Record, span: Record, traced: bool, formulas: Formulas) -> list[BankRun]:
    states, lives = _lives(banks, span, formulas)
    traces: list[dict[str, Any]] = [{} for _ in banks]
    if traced or span is not record:
        watched = [PLACES.soc, PLACES.discharged_kwh, PLACES.charged_kwh, PLACES.wear.full_h] if traced else []
        states, trace = record.run([_calibrated(bank, formulas) for bank in banks], watched, every=1)
        if traced:
            traces = [
                {"soc": soc.copy(), "power_kw": np.diff(out - taken) / record.step_h, "full": np.diff(full_h) > 0}
                for soc, out, taken, full_h in trace.transpose(2, 0, 1)
            ]
    return [
        BankRun(
            charged_kwh=state.charged_kwh,
            discharged_kwh=state.discharged_kwh,
            unserved_kwh=state.unserved_kwh,
            generator_kwh=state.generator_kwh,
            generator_h=state.generator_h,
            full_charges=round(state.wear.full_charges),
            final_soc=state.soc,
            fade=fade,
            freezes=freezes,
            **arrays,
        )
        for state, (fade, freezes), arrays in zip(states, lives, traces, strict=True)
    ]


def run_banks(
    banks: Sequence[Bank],
    request_kw: Floats,
    temperature_c: Floats,
    step_s: float,
    *,
    traced: bool = False,
    pv_series: Floats | None = None,
    formulas: Formulas = "corrected",
) -> list[BankRun]:
    """Each bank follows `request_kw - pv_kw * pv_series` as far as it can.

    Positive is discharge, and negative is the power on offer for charging.
    """
    if pv_series is None:
        if any(bank.pv_kw for bank in banks):
            raise InputError("a bank has pv_kw, which needs pv_series")
        pv_series = np.zeros(np.shape(request_kw))
    rows = _checked(step_s, temperature_c, request_kw=request_kw, pv_series=pv_series)
    record = Record(bank_kernel(formulas), rows, step_s / 3600, substeps(step_s, MAX_STEP_S))
    span = record.lasting(HOURS_PER_YEAR)  # a small daily deficit takes months to drain a bank
    batches = (banks[first : first + LANES] for first in range(0, len(banks), LANES))
    return [run for batch in batches for run in _run_batch(batch, record, span, traced, formulas)]


def fade_of(ageing_model: Schiffer, duty: Duty, formulas: Formulas = "corrected") -> Fade:
    """The fade of a 100 Ah cell whose state of charge some other model gave. One that would freeze is refused."""
    steps = len(_checked(duty.step_s, duty.temperature_c, soc=duty.soc[1:]))
    if not -1e-6 <= np.min(duty.soc) <= np.max(duty.soc) <= 1 + 1e-6:
        raise InputError("the state of charge must be a fraction from 0 to 1")
    parts = substeps(duty.step_s, MAX_STEP_S)
    edges = np.interp(np.arange(steps * parts + 1) / parts, np.arange(steps + 1), np.clip(duty.soc, 0, 1))
    rows = np.column_stack([edges[:-1], edges[1:], np.repeat(duty.temperature_c, parts)])
    span_h = _SETTLING_H if formulas == "published" else 4 * corrections.HARDENING_H
    record = Record(duty_kernel(formulas), rows, duty.step_s / parts / 3600).lasting(span_h)
    bank = Bank(ageing_model, 1, equations.REFERENCE_AH, initial_soc=float(edges[0]))
    _, ((fade, freezes),) = _lives([bank], record, formulas)
    if freezes:
        raise InfeasibleError(f"the battery reaches {np.min(duty.temperature_c):.0f} °C, and {FREEZES}")
    warnings = [*fade.warnings, *open_ended(edges)]
    if formulas == "corrected" and (too_deep := beyond_cold_capacity(duty)):
        warnings.append(too_deep)
    return replace(fade, warnings=tuple(warnings))
