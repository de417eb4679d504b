"""Health from a warranty's table. It is the least that the maker promises, whatever the temperature or the duty."""

import numpy as np

from bess_opt.models.ageing.fade import Duty, Fade
from bess_opt.models.ageing.spec import Warranty
from bess_opt.models.units import HOURS_PER_YEAR

_BREACH = 1.02  # times the limit, beyond which it is passed


def _loss(warranty: Warranty, years: float) -> float:
    """Straight between the points, and beyond them at the table's mean rate."""
    ages, losses = (0.0, *warranty.ages), (0.0, *(1 - soh for soh in warranty.soh))
    return float(np.interp(years, ages, losses)) if years <= ages[-1] else losses[-1] * years / ages[-1]


def fade(warranty: Warranty, duty: Duty) -> Fade:
    """A battery that cycles more than it may moves through the table that much faster."""
    cycles = float(np.maximum(-np.diff(duty.soc), 0).sum()) / (warranty.depth or 1) * HOURS_PER_YEAR / duty.hours
    limits = (warranty.max_cycles_per_year, warranty.max_cycles_per_day and 365 * warranty.max_cycles_per_day)
    pace = max([1.0, *(cycles / limit for limit in limits if limit)])
    warning = (
        f"The battery runs {cycles:,.0f} cycles a year, which its warranty does not allow. It is taken to age "
        f"{pace:.2g} times as fast as the warranty's table."
    )
    return Fade(
        lambda years: _loss(warranty, years),
        lambda years: _loss(warranty, pace * years) - _loss(warranty, years),
        (warning,) if pace > _BREACH else (),
    )
