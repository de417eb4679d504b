"""Batteries as blocks of a caller's own Pyomo model. They add no objective, and change nothing outside their block."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bess_opt.embedding.battery_argument import (
    LIVES,
    OF_A_CASH_FLOW,
    PRICES,
    SIZES,
    SOCS,
    AnyBattery,
    Cells,
    Converters,
    GivenBattery,
    read_battery,
)
from bess_opt.embedding.block_arguments import (
    Series,
    as_timestamps,
    expose,
    filling,
    step_keys,
    step_lengths_h,
    surroundings_of,
)
from bess_opt.embedding.bounds import bound_storage, finite
from bess_opt.embedding.periods_argument import Order, Weights, days_of, read_periods
from bess_opt.embedding.purchase import add_purchase
from bess_opt.embedding.services import EmbeddedBattery
from bess_opt.errors import InfeasibleError, InputError
from bess_opt.models.milp import storage as storage_block
from bess_opt.models.milp.deep_cycle import add_deep_cycle_bank, options_of
from bess_opt.models.milp.linear import Amount, in_turn, is_number
from bess_opt.models.milp.periods import Periods
from bess_opt.models.milp.rules import add_rules
from bess_opt.models.milp.storage import StorageBlock, TimeWindow
from bess_opt.models.spec import Formulas
from bess_opt.models.storage import Storage
from bess_opt.models.tariff.clock import clock_blocks
from bess_opt.models.units import HOURS_PER_YEAR
from bess_opt.studies.offgrid.bank import limits_of, remedy
from bess_opt.studies.offgrid.case import OffgridCase
from bess_opt.studies.offgrid.inputs import duties_of, listed_batteries
from bess_opt.validation import checked


def _priced(given: GivenBattery) -> GivenBattery:
    given.refuse((*LIVES, *OF_A_CASH_FLOW), "no cash flow")
    if given.case.battery.decisions():
        given.require_prices()
    return given


def add_bank(
    block: Any,
    battery: AnyBattery,
    *,
    cells: Cells | None = None,
    converters: Converters | None = None,
) -> None:
    """Fill the empty `block` with the choice of a cell, a converter and whole numbers of them, with no time steps.

    It gets the variables `energy_kwh` and `power_kw`, and the expressions `charge_power_kw`, `investment`,
    `om_per_year`, `series`, `parallel`, `modules`, `link_modules` and `chosen[cell, converter]`.
    """
    with filling(block):
        given = _priced(read_battery(battery, cells, converters, (*SIZES, *PRICES)))
        if not given.case.battery.cell:
            raise InputError("battery: a bank needs a cell and a converter")
        add_purchase(block, given)


def _time_window(storage: Storage, keys: list[Any], step_h: Any, periods: Periods | None) -> TimeWindow:
    if not periods:
        window, starts = TimeWindow.whole(storage, *step_lengths_h(keys, step_h)), as_timestamps(keys)
        return window if starts is None else replace(window, day=clock_blocks(starts, 86_400))
    if step_h is None:
        parts = np.split(np.arange(len(keys)), periods.firsts[1:])
        step_h = np.concatenate([step_lengths_h([keys[at][-1] for at in part], None)[0] for part in parts])
    lengths_h = step_lengths_h(keys, step_h)[0]
    window = TimeWindow.whole(storage, lengths_h, float(lengths_h @ periods.step_weights) / HOURS_PER_YEAR)
    day = None if storage.max_cycles_per_day is None else days_of(periods, lengths_h)
    return replace(window, day=day, periods=periods)


def _with_ends(window: TimeWindow, storage: Storage, of_host: Mapping[str, Amount]) -> TimeWindow:
    """With the host's parameters in place of their first values."""
    initial, final = (of_host.get(key, getattr(storage, key)) for key in SOCS)
    differ = initial is not final and not (is_number(initial) and is_number(final) and initial == final)
    if window.periods and window.periods.sequence is None and initial is not None and final is not None and differ:
        raise InputError(
            "battery: with weights alone each period ends as it begins; remove final_soc, or give a sequence"
        )
    if isinstance(final, str):
        return replace(window, first_soc=initial)
    first, last = final if initial is None else initial, initial if final is None else final
    return replace(window, first_soc=first, last_soc=None if last is None else (last, last))


def _expose_levels(block: Any, parts: StorageBlock, periods: Periods) -> None:
    """The stored energy at the end of each step along the sequence."""
    assert parts.chain
    assert periods.sequence is not None
    steps, keys = periods.steps_of(periods.sequence), list(block.steps)
    places = np.repeat(np.arange(len(periods.sequence)), np.bincount(periods.of_step)[periods.sequence])
    levels = parts.stored[steps] + parts.chain.above[places] * parts.chain.kept[steps]
    index = [(place, keys[step][-1]) for place, step in zip(places.tolist(), steps.tolist(), strict=True)]
    block.level_kwh = pyo.Expression(index, rule=in_turn(levels.expressions()))


def add_storage(
    block: Any,
    steps: Iterable[Hashable],
    battery: AnyBattery,
    *,
    step_h: float | Sequence[float] | None = None,
    weights: Weights = None,
    sequence: Order = None,
    exclusive: bool = True,
    cells: Cells | None = None,
    converters: Converters | None = None,
    load_kw: Series = None,
    pv_kw: Series = None,
) -> None:
    """Fill the empty `block` with a battery that runs over `steps`, which are your own index in the order of time.

    For each step it gets `net_kw` (positive in discharge), `charge_kw`, `discharge_kw`, and `stored_kwh` at the
    step's end. It also gets `initial_kwh`, `wear_cost`, `energy_kwh`, `power_kw`, `capacity_kwh`, `charge_power_kw`,
    `investment`, `om_per_year`, and with a cell what `add_bank` gives. Without `exclusive` there is no binary for each
    step, and a step may charge and discharge at once wherever wasting energy pays. The battery's `grid_charging` and
    `exports` need the site's `pv_kw` and `load_kw`.

    In a dictionary, the battery's sizes may be your own variables, and its prices and first and last SoC mutable
    parameters.

    For representative periods, each step is `(period, step)`. With `weights`, which say how many times each period
    counts, each period ends as it begins. With `sequence`, the order of the periods in time, stored energy is
    carried from one to the next, and `level_kwh[place, step]` gives it all along the sequence.
    """
    with filling(block):
        keys = step_keys(steps)
        given = _priced(read_battery(battery, cells, converters, (*SIZES, *SOCS, *PRICES, "wear_cost_per_kwh")))
        periods = read_periods(keys, weights, sequence)
        surroundings = surroundings_of(given.case.battery, keys, load_kw, pv_kw)
        purchase = add_purchase(block, given)
        if exclusive and finite(purchase.most_kw) is None:
            raise InputError(
                "battery: the variable that is given as power_kw needs an upper bound, for the binaries that keep "
                "charge and discharge apart; or give exclusive=False"
            )
        window = _with_ends(_time_window(purchase.storage, keys, step_h, periods), purchase.storage, given.of_host)
        block.steps = pyo.Set(initialize=keys)
        parts = storage_block.add_storage(block, block.steps, purchase.storage, purchase.capacities, window, {})
        add_rules(block, parts, *surroundings)
        if exclusive:
            parts.exclude(np.ones(len(keys), dtype=bool), None if is_number(purchase.most_kw) else purchase.most_kw)
        bound_storage(parts, purchase.most_kwh, purchase.most_kw)

        if len(parts.charges) > 1:
            expose(block, "charge_kw", parts.charge)
            expose(block, "discharge_kw", parts.discharge)
        expose(block, "net_kw", parts.discharge - parts.charge)
        block.capacity_kwh = pyo.Expression(expr=parts.energy_kwh)
        if "wear_cost_per_kwh" in given.of_host:
            block.wear_cost.expr = given.of_host["wear_cost_per_kwh"] * (parts.drawn * window.counted_h).total()
        if periods and parts.chain:
            _expose_levels(block, parts, periods)
        block._battery = EmbeddedBattery(parts, purchase.most_kw)


def add_offgrid_bank(
    block: Any,
    load: Mapping[str, Any],
    batteries: Any,
    *,
    charging: Mapping[str, Any] | None = None,
    bank: Mapping[str, Any] | None = None,
    formulas: Formulas = "corrected",
) -> None:
    """Fill the empty `block` with the choice of a deep-cycle bank. The arguments are as in an `offgrid` case.

    It gets the expressions `series`, `parallel`, `batteries`, `energy_kwh`, `depth`, `investment`, `chosen[name]`, and
    `charging_energy_wh`, which you may hold below a budget that is your own decision.
    """
    with filling(block):
        if bank and "choose_by" in bank:
            raise InputError("bank.choose_by has no effect here, since the objective is yours")
        rules = {**(bank or {}), "choose_by": "count"}
        case = checked(
            OffgridCase, load=load, batteries=batteries, charging=charging or {}, bank=rules, formulas=formulas
        )
        duties, _ = duties_of(case, listed_batteries(case))
        limits = limits_of(case, case.charging.max_energy_wh)
        options = options_of(duties, limits.max_parallel)
        if not any(option.fits(limits) for option in options):
            raise InfeasibleError(f"no bank is possible. {remedy(duties, limits)}")
        of_choice = add_deep_cycle_bank(block, options, limits)
        names = [one.name for one in case.listed]

        def chosen(name: str) -> Any:
            return of_choice(lambda option: option.duty.battery.name == name)

        block.chosen = pyo.Expression(names, rule=in_turn(map(chosen, names)))
