"""The C-rates of a cell's records: whether they are credible, and what may stand in for a rating."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from bess_opt.fitting.current import spells
from bess_opt.fitting.sheet import Sheet
from bess_opt.fitting.windows import Window
from bess_opt.wording import amount

_HELD_S, _HELD_SOC = 60.0, 0.05  # less of either is a pulse
_UNTESTED_C = 0.5
_USUAL_C, _POSSIBLE_C = (0.02, 15.0), (0.003, 100.0)  # of a record's largest current


def check_rates(sheet: Sheet, windows: Sequence[Window], capacity_ah: float) -> None:
    """A wrong unit of time scales the capacity and leaves the current, so it shows in their ratio."""
    rate_c = max(np.abs(window.current_a).max() for window in windows if window.record == sheet.name) / capacity_ah
    if rate_c and not _USUAL_C[0] <= rate_c <= _USUAL_C[1]:
        seen = f"the largest current is {amount(rate_c)}C in a cell of {amount(capacity_ah)} Ah"
        if not _POSSIBLE_C[0] <= rate_c <= _POSSIBLE_C[1]:
            raise sheet.error(f"{seen}, which is no cell's test; check units.time and units.current")
        sheet.warn(f"{seen}, which is unusual. Check units.time and units.current")


def _sustained_a(window: Window, sign: int, capacity_ah: float) -> float:
    """The highest current that was met or passed without a break for longer than a pulse."""
    amps, drawn_ah = sign * window.mean_a[1:], sign * window.drawn_ah

    def held(level_a: float) -> bool:
        first, last = spells(amps >= level_a).T
        lasted = window.time_s[last] - window.time_s[first] >= _HELD_S
        return bool((lasted & (drawn_ah[last] - drawn_ah[first] >= _HELD_SOC * capacity_ah)).any())

    levels = np.unique(amps[amps > 0])
    passed = bisect_left(levels.tolist(), True, key=lambda level_a: not held(level_a))
    return float(levels[passed - 1]) if passed else 0.0


def assumed_ratings(windows: Sequence[Window], capacity_ah: float) -> dict[str, tuple[float, str]]:
    """Each rating, and the ground for it."""
    found = {
        key: float(f"{max(_sustained_a(window, sign, capacity_ah) for window in windows) / capacity_ah:.3g}")
        for key, sign in (("max_charge_c", -1), ("max_discharge_c", 1))
    }
    untested = (
        min(_UNTESTED_C, max(found.values()) or _UNTESTED_C),
        "a guess, as no fitted record sustains that current",
    )
    return {
        key: (rate, "the most that the fitted records sustain") if rate else untested for key, rate in found.items()
    }
