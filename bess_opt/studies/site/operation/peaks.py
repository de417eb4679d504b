"""Holds the import at the peak that was planned, or at a higher one that is already billed."""

from dataclasses import dataclass
from functools import reduce
from math import inf

import numpy as np

from bess_opt.models.tariff.bill import free_demand_kw
from bess_opt.models.tariff.meter import Meter
from bess_opt.models.tariff.terms import Floats, Rates


@dataclass(eq=False)
class _Charge:
    slot: list[int]  # of each step, or -1 where the charge does not apply
    levels_kw: list[float]  # by slot


class PeakGuard:
    """It lets anything pass until it is told what to expect."""

    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        self._charges = [
            _Charge(np.where(one.applies, one.slot, -1).tolist(), [inf] * len(one.slot_month)) for one in rates.demand
        ]
        self._ends_window = (np.diff(rates.window, append=-1) != 0).tolist()
        self._steps, self._total_kw = 0, 0.0  # of the demand window so far

    def expect(self, meter: Meter, steps: slice) -> None:
        """`meter` is what will have been recorded once the plan for these steps is carried out."""
        months = range(self._rates.month[steps.start], self._rates.month[steps.stop - 1] + 1)
        for own, charge, peaks_kw in zip(self._charges, self._rates.demand, meter.peaks_kw, strict=True):
            own.levels_kw = free_demand_kw(charge, peaks_kw, months).tolist()

    def levels_kw(self, steps: slice) -> Floats:
        """The lowest level that applies in each."""
        levels_kw = (np.append(one.levels_kw, inf)[one.slot[steps]] for one in self._charges)
        return np.asarray(reduce(np.minimum, levels_kw, np.full(steps.stop - steps.start, inf)))

    def ceiling_kw(self, step: int, rise_kw: float = 0.0) -> float:
        """The import that brings the mean of the demand window so far to `rise_kw` above the lowest level."""
        level_kw = inf
        for charge in self._charges:
            if (slot := charge.slot[step]) >= 0 and charge.levels_kw[slot] < level_kw:
                level_kw = charge.levels_kw[slot]
        return max((level_kw + rise_kw) * (self._steps + 1) - self._total_kw, 0.0)

    def record(self, step: int, import_kw: float) -> None:
        self._steps, self._total_kw = self._steps + 1, self._total_kw + max(import_kw, 0.0)
        if self._ends_window[step]:
            for charge in self._charges:
                if (slot := charge.slot[step]) >= 0:
                    charge.levels_kw[slot] = max(charge.levels_kw[slot], self._total_kw / self._steps)
            self._steps, self._total_kw = 0, 0.0
