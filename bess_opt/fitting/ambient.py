"""The ambient temperature, as a cell's own shows it."""

import numpy as np

from bess_opt.fitting.current import Log, spells, under_load
from bess_opt.fitting.sheet import Floats

SAME_K = 0.5
"""A thermocouple in a chamber wanders by as much."""

_LONG_REST_S = 600.0


def settled_c(log: Log, logged_c: Floats) -> float | None:
    """Where the temperature comes to stand in the last long rest after a load, if it does."""
    rests = spells(~under_load(log.current_a))
    for first, end in rests[rests[:, 0] > 0][::-1]:
        seen = first + np.flatnonzero(~np.isnan(logged_c[first:end]))
        if len(seen) > 2 and np.ptp(time_s := log.time_s[seen]) >= _LONG_REST_S:
            early, middle, late = np.interp(np.linspace(time_s[0], time_s[-1], 3), time_s, logged_c[seen])
            slowed = abs(middle - early) >= max(4 * abs(late - middle), SAME_K)
            # A large cell that is still warm also cools slowly, but not at or below where it began.
            no_warmer = late < logged_c[~np.isnan(logged_c)][0] + SAME_K
            return float(late) if slowed or (no_warmer and abs(late - middle) < SAME_K / 2) else None
    return None
