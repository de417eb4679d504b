"""The Pyomo variables behind a matrix's columns.

A component that has `as_arrays` is read and set as a whole. Any other is visited through its variables' slots, since
Pyomo's properties check each value and take ten times as long.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.staleflag import StaleFlagManager

from bess_opt.solvers.linear.matrix import Floats


def ids_of(variables: Any) -> NDArray[np.int64]:
    if isinstance(variables, np.ndarray):  # an array of objects holds their addresses, which are their ids
        return np.frombuffer(variables.tobytes(), np.intp).astype(np.int64, copy=False)
    return np.fromiter(map(id, variables), np.int64, len(variables))


class Group(Protocol):
    """The variables of one component."""

    variables: NDArray[np.object_]
    fixed: NDArray[np.bool_]

    def limits(self) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """The bounds, which may be NaN where there is none, and which variables are integers."""

    def load(self, where: NDArray[np.bool_], values: Floats) -> None: ...


class _Listed:
    def __init__(self, component: Any) -> None:
        self._listed = list(component._data.values())
        self.variables = np.fromiter(self._listed, object, len(self._listed))
        self.fixed = np.array([one._fixed for one in self._listed], dtype=bool)

    def limits(self) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        listed, reals = self._listed, pyo.Reals
        integer, special = np.zeros(len(listed), dtype=bool), np.array([one._domain is not reals for one in listed])
        try:
            low, high = np.array([one._lb for one in listed], float), np.array([one._ub for one in listed], float)
        except (TypeError, ValueError):  # a bound is a parameter
            low, high, special = np.empty(len(listed)), np.empty(len(listed)), ~integer
        for place in np.flatnonzero(special).tolist():
            (low[place], high[place]), integer[place] = listed[place].bounds, listed[place].is_integer()
        return low, high, integer

    def load(self, where: NDArray[np.bool_], values: Floats) -> None:
        fresh = StaleFlagManager.get_flag(0)
        for variable, value in zip(self.variables[where].tolist(), values.tolist(), strict=True):
            variable._value, variable._stale = value, fresh


def groups_of(model: Any) -> list[Group]:
    return [getattr(many, "as_arrays", None) or _Listed(many) for many in model.component_objects(pyo.Var)]


class Columns:
    """Those of the groups' variables that are `chosen`, in their order. `ids` are those of them all."""

    def __init__(self, groups: list[Group], ids: NDArray[np.int64], chosen: NDArray[np.bool_]) -> None:
        self._groups, self._ids, self._chosen = groups, ids, chosen

    def __iter__(self) -> Iterator[Any]:
        return iter(np.concatenate([group.variables for group in self._groups])[self._chosen])

    def among(self, some: Any) -> NDArray[np.bool_]:
        """Which columns are those of these variables."""
        if not len(some):
            return np.zeros(np.count_nonzero(self._chosen), dtype=bool)
        return np.isin(self._ids[self._chosen], ids_of(some))

    def only(self, some: Any) -> "Columns":
        return Columns(self._groups, self._ids, self._chosen & np.isin(self._ids, ids_of(some)))

    def load(self, values: Floats) -> None:
        """Gives each variable the value of its column."""
        first = taken = 0
        for group in self._groups:
            where = self._chosen[first : (first := first + len(group.variables))]
            group.load(where, values[taken : (taken := taken + int(np.count_nonzero(where)))])
