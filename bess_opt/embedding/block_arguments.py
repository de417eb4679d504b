"""Checks what a caller hands to the builders of blocks."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct

from bess_opt.errors import InputError
from bess_opt.models.milp.exchange import Exchange
from bess_opt.models.milp.linear import Amount, Floats, Linear, in_turn, is_number
from bess_opt.models.site import years_of
from bess_opt.models.units import HOURS_PER_YEAR
from bess_opt.schema.battery import Battery

Series = Callable[[Any], Any] | Mapping[Any, Any] | Any
"""Gives a number or an expression for each step, as `series[t]` or `series(t)`."""


@contextmanager
def filling(block: Any) -> Iterator[None]:
    """The block must be empty, and is left so after an error."""
    if not isinstance(block, BlockData):
        raise InputError("give one Pyomo Block, such as model.battery or model.batteries[name]")
    if not block.parent_component().is_constructed():
        raise InputError("the block is not constructed; attach it to a ConcreteModel first, or build it in a rule")
    own = ("indicator_var", "binary_indicator_var") if block.ctype is Disjunct else ()

    def added() -> list[Any]:
        return [one for one in block.component_objects(descend_into=False) if one.local_name not in own]

    if taken := added():
        raise InputError(f"the block must be empty, but holds {taken[0].name}")
    try:
        yield
    except Exception:
        for component in added():
            block.del_component(component)
        raise


def disjunct_of(block: Any) -> Any | None:
    """The nearest Disjunct that the block is, or lies in."""
    while block is not None and block.ctype is not Disjunct:
        block = block.parent_block()
    return block


def expose(block: Any, name: str, series: Linear) -> None:
    block.add_component(name, pyo.Expression(block.steps, rule=in_turn(series.expressions())))


def require_order(name: str, values: Any) -> None:
    if isinstance(values, set | frozenset) or (hasattr(values, "isordered") and not values.isordered()):
        raise InputError(f"{name} must be in the order of time, which an unordered set is not")


def step_keys(steps: Iterable[Hashable], name: str = "steps") -> list[Hashable]:
    require_order(name, steps)
    for one in steps.subsets(expand_all_set_operators=True) if hasattr(steps, "subsets") else ():
        if isinstance(one, ContinuousSet) and not one.get_discretization_info():
            raise InputError(
                f"the ContinuousSet {one.name} is not yet discretised, and the block would not get the points that "
                "are added later; apply the discretisation first"
            )
    keys = list(steps)
    if not keys or len(set(keys)) < len(keys):
        raise InputError(f"{name} must hold at least one entry, and none twice")
    return keys


def as_timestamps(values: Sequence[Any] | pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    return (
        pd.DatetimeIndex(list(values)) if all(isinstance(value, datetime | np.datetime64) for value in values) else None
    )


def step_lengths_h(keys: list[Hashable], step_h: float | Sequence[float] | None) -> tuple[Floats, float]:
    """Of each step, and the years that they make."""
    stamps = as_timestamps(keys)
    if step_h is None:
        gaps = set() if stamps is None else set(stamps[1:] - stamps[:-1])
        if len(gaps) != 1:
            raise InputError("give step_h, unless the steps are evenly spaced timestamps")
        step_h = gaps.pop() / pd.Timedelta(hours=1)
    lengths = np.asarray(step_h)
    if (
        lengths.shape not in ((), (len(keys),))
        or lengths.dtype.kind not in "iuf"
        or not ((lengths > 0) & np.isfinite(lengths)).all()
    ):
        raise InputError(f"step_h must be a positive number, or a list of {len(keys):,} of them")
    lengths = np.broadcast_to(lengths, len(keys)).astype(np.float64)
    hours = float(lengths.sum())
    return lengths, hours / HOURS_PER_YEAR if stamps is None else years_of(stamps[0], hours)


def entries_of(series: Any, keys: list[Hashable], name: str) -> list[Amount]:
    """A plain list or array is read in the order of the steps, unless those are positions in it."""
    flat = isinstance(series, list | tuple) or (isinstance(series, np.ndarray) and series.ndim == 1)
    if flat and len(series) == len(keys) and not all(isinstance(key, int | np.integer) for key in keys):
        return list(series)
    if not hasattr(series, "__getitem__"):
        if not callable(series):
            raise InputError(f"{name} must give a value for each step, as {name}[step] or {name}(step)")
        return list(map(series, keys))
    found = []
    for key in keys:
        try:
            found.append(series[key])
        except (LookupError, TypeError):
            raise InputError(f"{name} has no entry for the step {key!r}") from None
    return found


def as_linear(series: Series, keys: list[Hashable], name: str) -> Linear:
    amounts = entries_of(series, keys, name)
    if not all(np.isfinite(amount) for amount in amounts if isinstance(amount, float)):
        raise InputError(f"{name} must hold finite numbers")
    return Linear(np.array(amounts, dtype=np.float64)) if all(map(is_number, amounts)) else Linear.of(amounts)


def surroundings_of(
    battery: Battery, keys: list[Hashable], load_kw: Series, pv_kw: Series
) -> tuple[Linear, Linear, Exchange]:
    """The load, the PV's output, and the load that the PV leaves, for the battery's rules."""
    if not battery.grid_charging and pv_kw is None:
        raise InputError("battery: grid_charging = false needs pv_kw")
    if battery.exports != "any" and load_kw is None:
        raise InputError(f'battery: exports = "{battery.exports}" needs load_kw')
    load, pv = (
        Linear(np.zeros(len(keys))) if one is None else as_linear(one, keys, name)
        for name, one in (("load_kw", load_kw), ("pv_kw", pv_kw))
    )
    unmet = load - pv
    if battery.exports == "none" and unmet.terms:
        raise InputError('battery: exports = "none" needs numbers in load_kw and pv_kw; "pv_only" takes expressions')
    load, pv = (one if one.terms else Linear(one.constant.clip(0)) for one in (load, pv))
    return load, pv, Exchange(unmet, unmet.constant, unmet.constant)
