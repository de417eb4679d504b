"""A site's exchange with the grid, and its split into import and export."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from bess_opt.models.milp.bounded import Bounded, require_finite
from bess_opt.models.milp.linear import Floats, Linear, add_rows, add_variables


@dataclass(frozen=True, eq=False)
class BatteryPart:
    """What the battery adds to an exchange. Knowing it apart from the rest gives tighter rows and bounds."""

    charge_kw: Linear
    discharge_kw: Linear
    idle_low_kw: Floats  # the least and the most that the exchange can be without it
    idle_high_kw: Floats
    most_kwh: float  # that it can give without charging in between


@dataclass(frozen=True, eq=False)
class Exchange:
    """Power from the grid in each step, and the least and the most that it can be."""

    kw: Linear
    low_kw: Floats
    high_kw: Floats
    battery: BatteryPart | None = None

    def __getitem__(self, steps: Any) -> "Exchange":
        return Exchange(self.kw[steps], self.low_kw[steps], self.high_kw[steps])

    def averaged(self, window: NDArray[np.int64]) -> "Exchange":
        """For each step, the mean over its window."""
        _, place, counts = np.unique(window, return_inverse=True, return_counts=True)
        if counts.max() == 1:
            return self
        low_kw, high_kw = (np.bincount(place, bound) / counts for bound in (self.low_kw, self.high_kw))
        return Exchange(self.kw.sums(window) / counts.astype(float), low_kw, high_kw)[place]

    def total(self, weights: Floats) -> Bounded:
        """The sum over the steps, with weights that are not negative."""
        steps = np.flatnonzero(weights)
        if not len(steps):
            return Bounded.of(0.0)
        used = weights[steps]
        low = float(used @ self.low_kw[steps])
        return Bounded((self.kw[steps] * used).total(), low, float(used @ self.high_kw[steps]))

    def least_kwh(self, hours: Floats) -> float:
        """A bound on the net energy over so many hours of each step: each unbroken run gets one full battery."""
        if not self.battery or not np.isfinite(self.battery.most_kwh) or not hours.any():
            return -np.inf
        runs = np.maximum(np.diff(hours, prepend=0), 0).sum() / hours.max()
        return float(hours @ self.battery.idle_low_kw - max(runs, 1) * self.battery.most_kwh)


def add_imports(
    block: Any, steps: Sequence[Hashable], grid: Exchange, needed: NDArray[np.bool_], pays: NDArray[np.bool_]
) -> Exchange:
    """The import of each step where it is `needed`, and zero elsewhere.

    Where importing and exporting at once `pays`, the binary `importing` forbids it.
    """
    either_way = needed & (grid.low_kw < 0) & (grid.high_kw > 0)
    imports = grid.kw * np.where(needed & (grid.low_kw >= 0), 1.0, 0.0)
    if either_way.any():
        places = list(compress(steps, either_way.tolist()))
        own = add_variables(block, "import_kw", places, 0, grid.high_kw[either_way])
        add_rows(block, "import_covers_need", places, own, ">=", grid.kw[either_way])
        imports += own[np.maximum(np.cumsum(either_way) - 1, 0)] * np.where(either_way, 1.0, 0.0)
    if (where := either_way & pays).any():
        places, low_kw, high_kw = list(compress(steps, where.tolist())), grid.low_kw[where], grid.high_kw[where]
        require_finite(float((high_kw - low_kw).max()), "an export price is above the import price")
        bought, sold = imports[where], (imports - grid.kw)[where]
        importing = add_variables(block, "importing", places, 0, 1, within=pyo.Binary)
        add_rows(block, "import_only_if_importing", places, bought, "<=", high_kw * importing)
        add_rows(block, "export_only_if_not", places, sold, "<=", -low_kw * (1 - importing))
        if battery := grid.battery:  # these make the relaxation pass what it resells through the battery's losses
            most_bought = battery.charge_kw[where] + battery.idle_high_kw[where] * importing
            most_sold = battery.discharge_kw[where] - battery.idle_low_kw[where] * (1 - importing)
            add_rows(block, "import_has_a_use", places, bought, "<=", most_bought)
            add_rows(block, "export_has_a_source", places, sold, "<=", most_sold)
    return Exchange(imports, np.where(needed, grid.low_kw.clip(0), 0), np.where(needed, grid.high_kw.clip(0), 0))
