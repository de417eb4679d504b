"""A site behind its meter: load, PV, grid limits, prices, and the reserves that a battery holds there."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, model_validator

from bess_opt.models.coupling import SharedInverter
from bess_opt.models.reserves import Reserves
from bess_opt.models.spec import NonNegative, Positive, PositiveFraction, Spec
from bess_opt.models.storage import Storage
from bess_opt.models.tariff.terms import Rates
from bess_opt.models.units import HOURS_PER_YEAR

Floats = NDArray[np.float64]


class Grid(Spec):
    import_limit_kw: NonNegative | None = None
    """The site may import no more than this."""
    export_limit_kw: NonNegative | None = None
    """The site may export no more than this."""

    @property
    def most_import_kw(self) -> float:
        return math.inf if self.import_limit_kw is None else self.import_limit_kw

    @property
    def most_export_kw(self) -> float:
        return math.inf if self.export_limit_kw is None else self.export_limit_kw


class Backup(Spec):
    """An outage may start at any time, and PV is not counted on during it."""

    critical_load_kw: Positive | None = None
    """This steady load must be carried. Give this key, `critical_load_fraction` or `series.critical_load`."""
    critical_load_fraction: PositiveFraction | None = None
    """This share of the load must be carried."""
    duration_h: Annotated[Positive, Field(le=8760)]
    """The battery always holds this many hours of the critical load, above `soc_min` and apart from any reserve."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.critical_load_kw and self.critical_load_fraction:
            raise ValueError("give critical_load_kw or critical_load_fraction, not both")
        return self


def energy_ahead_kwh(power_kw: Floats, step_h: float | Floats, duration_h: float) -> Floats:
    """At each edge of the steps, the energy of the next `duration_h`. The series repeats after its end."""
    longest_h = float(np.max(step_h))  # as the unit of time, it keeps the edges of even steps whole numbers
    edges = np.append(0, np.cumsum(np.broadcast_to(step_h / longest_h, len(power_kw))))
    totals_kwh = np.append(0, np.cumsum(power_kw * step_h))
    rounds, later = np.divmod(edges + duration_h / longest_h, edges[-1])
    return np.asarray(rounds * totals_kwh[-1] + np.interp(later, edges, totals_kwh) - totals_kwh)


def years_of(start: pd.Timestamp, hours: float) -> float:
    """A calendar year counts as one, whether or not it has a leap day."""
    whole, end = round(hours / HOURS_PER_YEAR), start + pd.Timedelta(hours=hours)
    exact = whole and start.tz_localize(None) + pd.DateOffset(years=whole) == end.tz_localize(None)
    return float(whole) if exact else hours / HOURS_PER_YEAR


@dataclass(frozen=True, eq=False)
class BackupNeed:
    power_kw: float
    energy_kwh: Floats  # AC, at each edge of the steps
    duration_h: float


@dataclass(frozen=True, eq=False)
class Site:
    timestamps: pd.DatetimeIndex
    load_kw: Floats
    pv_kw: Floats  # at a scale of 1
    curtailable: bool
    ambient_c: Floats  # around the battery
    grid: Grid
    rates: Rates
    reserves: Reserves = field(default_factory=Reserves)
    backup: BackupNeed | None = None
    inverter: SharedInverter | None = None  # where the battery is DC-coupled; at a scale of 1, like the PV
    critical_kw: Floats | None = None  # the load that is to be carried through an outage

    @property
    def step_h(self) -> float:
        return self.rates.step_h

    @property
    def hours(self) -> float:
        return len(self.timestamps) * self.step_h

    @cached_property
    def years(self) -> float:
        return years_of(self.timestamps[0], self.hours)

    @property
    def negative_price(self) -> NDArray[np.bool_]:
        return np.minimum(self.rates.least_import_price, self.rates.export_price_range[0]) < 0

    def revenue(self, reserves_kw: Floats) -> float:
        """From holding so much of each reserve."""
        return float(np.sum(self.reserves.revenue_per_h(reserves_kw))) * self.step_h

    def part(self, first: int, end: int) -> Self:
        steps, backup = slice(first, end), self.backup
        return replace(
            self,
            timestamps=self.timestamps[steps],
            load_kw=self.load_kw[steps],
            pv_kw=self.pv_kw[steps],
            ambient_c=self.ambient_c[steps],
            rates=self.rates.part(steps),
            reserves=self.reserves.part(steps),
            backup=backup and replace(backup, energy_kwh=backup.energy_kwh[first : end + 1]),
            inverter=self.inverter and self.inverter.part(steps),
            critical_kw=None if self.critical_kw is None else self.critical_kw[steps],
        )

    def plus_load(self, power_kw: float) -> Self:
        """With a steady load added, such as a battery's own draw."""
        return replace(self, load_kw=self.load_kw + power_kw) if power_kw else self

    def with_pv_at(self, share: float) -> Self:
        """With the array at this share of its output. A shared inverter keeps its rating."""
        if not self.inverter:
            return replace(self, pv_kw=share * self.pv_kw)
        pv_kw, inverter = self.inverter.split(share * (self.pv_kw + self.inverter.clipped_kw))
        return replace(self, pv_kw=pv_kw, inverter=inverter)

    def dc_gain_kw(self, pv_scale: float, battery_kw: Floats) -> Floats:
        """What DC coupling adds to the PV's output while the battery runs at this power."""
        if not self.inverter:
            return np.zeros(np.shape(battery_kw))
        return np.asarray(self.inverter.scaled(pv_scale).gain_kw(battery_kw, self.pv_kw * pv_scale))

    def allowed_kw(self, storage: Storage, pv_scale: float) -> tuple[Floats, Floats]:
        """The most that its rules and a shared inverter let a battery charge and discharge in each step."""
        pv_kw = self.pv_kw * pv_scale
        most_in_kw, most_out_kw = storage.allowed_kw(self.load_kw, pv_kw)
        if not self.inverter:
            return most_in_kw, most_out_kw
        most_in_kw, room_kw = self.inverter.scaled(pv_scale).allowed_kw(most_in_kw - pv_kw.clip(0), pv_kw)
        return most_in_kw, np.minimum(most_out_kw, room_kw)

    def curtailment_kw(self, pv_kw: Floats, battery_kw: Floats, reserves_kw: Floats, aim_kw: Floats) -> Floats:
        """No more than the export limit asks for, and at negative prices what brings the import up to `aim_kw`."""
        if not self.curtailable:
            return np.zeros(len(pv_kw))
        least_kw = self.reserves.callable_kw(reserves_kw)[0] - self.grid.most_export_kw
        wanted_kw = np.where(self.negative_price, np.maximum(aim_kw, least_kw), least_kw)
        return np.asarray(np.clip(wanted_kw - (self.load_kw - pv_kw - battery_kw), 0, np.maximum(pv_kw, 0)))
