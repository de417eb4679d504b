"""Pyomo variables over a series, whose bounds and values are held in arrays.

A year has tens of thousands of variables, and visiting each to set its bounds or read its value takes longer than
HiGHS needs to restart. These are ordinary variables to Pyomo, but a whole series can be read or set at once.
"""

import math
import weakref
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.base.var import VarData


def _addresses(variables: NDArray[np.object_]) -> NDArray[np.uintp]:
    return np.frombuffer(variables.tobytes(), np.uintp)


def _entry_of(array: str, absent: float | None = None) -> property:
    """In place of one of Pyomo's slots. The array holds `absent` for None."""

    def read(variable: "_Variable") -> Any:
        found = getattr(variable.series, array).item(variable.place)
        return None if found != found else found

    def write(variable: "_Variable", value: Any) -> None:
        getattr(variable.series, array)[variable.place] = absent if value is None else value

    return property(read, write)


class _Variable(VarData):  # type: ignore[misc]
    __slots__ = ("place", "series")

    _value, _fixed, _domain = _entry_of("values", math.nan), _entry_of("fixed"), _entry_of("domains")
    _lb, _ub = _entry_of("low", -math.inf), _entry_of("high", math.inf)

    def __init__(self, series: "VariableSeries", component: Any, key: Hashable, place: int) -> None:
        self.series, self.place = series, place
        self._component, self._index, self._stale = component, key, 0  # type: ignore[misc]  # Pyomo's own slots


class VariableSeries:
    """`component` goes into a model, and has this as its `as_arrays`. A bound must be a number."""

    def __init__(self, name: str, keys: Sequence[Hashable]) -> None:
        self.name, self.keys, self.component = name, keys, pyo.Var(pyo.Any, dense=False)
        self.component.construct()
        self.component.as_arrays, owner = self, weakref.ref(self.component)
        # The collector cannot see into an array of objects, so a reference from a variable would never be freed.
        series = weakref.proxy(self)
        self.component._data = {key: _Variable(series, owner, key, place) for place, key in enumerate(keys)}
        self.variables = np.fromiter(self.component._data.values(), object, len(keys))
        self._order = np.argsort(_addresses(self.variables))
        self._ranked = _addresses(self.variables)[self._order]

    def reset(self, low: NDArray[np.float64], high: NDArray[np.float64], domain: Any) -> None:
        count = len(self.variables)
        self.low, self.high = np.array(low, np.float64), np.array(high, np.float64)
        self.values, self.fixed = np.full(count, np.nan), np.zeros(count, dtype=bool)
        self.domains = np.empty(count, dtype=object)
        self.domains.fill(domain)

    def limits(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]:
        """The bounds, with those of the domains, and which variables are integers."""
        low, high, integer = self.low.copy(), self.high.copy(), np.zeros(len(self.low), dtype=bool)
        for place in np.flatnonzero(_addresses(self.domains) != id(pyo.Reals)).tolist():
            one = self.variables[place]
            (low[place], high[place]), integer[place] = one.bounds, one.is_integer()
        return low, high, integer

    def load(self, where: NDArray[np.bool_], values: NDArray[np.float64]) -> None:
        self.values[where] = values

    def places_of(self, variables: NDArray[np.object_]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """Also which of them are not of this series, and so have a place that means nothing."""
        ranks = np.searchsorted(self._ranked, wanted := _addresses(variables)).clip(max=len(self._ranked) - 1)
        return self._order[ranks], self._ranked[ranks] != wanted

    def values_of(self, variables: NDArray[np.object_]) -> NDArray[np.float64]:
        """Of any variables whose last is this series' own. Most often they are an unbroken run of those."""
        end = variables[-1].place + 1
        if variables.tobytes() == self.variables[(run := slice(end - len(variables), end))].tobytes():
            return self.values[run]
        places, others = self.places_of(variables)
        found = self.values[places]
        found[others] = _each_value(variables[others])
        return np.asarray(found)


def _each_value(variables: NDArray[np.object_]) -> NDArray[np.float64]:
    """The slot is read, since the property `value` takes three times as long."""
    return np.fromiter([one._value for one in variables.tolist()], np.float64, len(variables))


def values_of(variables: NDArray[np.object_]) -> NDArray[np.float64]:
    """Zero where there is none."""
    last = variables[-1] if len(variables) else None
    found = last.series.values_of(variables) if isinstance(last, _Variable) else _each_value(variables)
    return np.where(np.isnan(found), 0.0, found)


@contextmanager
def at_most_zero(variables: NDArray[np.object_]) -> Iterator[None]:
    """Meanwhile these variables, which are all of one component, have an upper bound of zero."""
    if len(variables) and isinstance(variables[0], _Variable):
        series = variables[0].series
        before, series.high = series.high, series.high.copy()
        series.high[series.places_of(variables)[0]] = 0.0
        try:
            yield
        finally:
            series.high = before
        return
    highs = [one.ub for one in variables]
    for one in variables:
        one.ub = 0.0
    try:
        yield
    finally:
        for one, high in zip(variables, highs, strict=True):
            one.ub = high
