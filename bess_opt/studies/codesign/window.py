"""Chooses the stretch of a long record on which the search runs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bess_opt.errors import InputError
from bess_opt.inputs import Profile
from bess_opt.models.grid_services import envelope
from bess_opt.schema.codesign import CodesignCase
from bess_opt.solvers.kernel.trees import Batched

_STARTS_PER_WINDOW = 32
_ALIKE = 0.02


def reference_kw(case: CodesignCase, profile: Profile) -> NDArray[np.float64]:
    """The request before any design has a say in it."""
    if (service := case.service) is None:
        return profile.rows[:, 0]
    levels, places = np.unique(profile.rows[:, 0], return_inverse=True)
    reference: NDArray[np.float64] = Batched(lambda hz: envelope(service, hz)[1], 0)(levels)
    return reference[places]


def choose_window(case: CodesignCase, profile: Profile) -> tuple[Profile, dict[str, Any]]:
    """Throughput sets wear and losses, and swing (the range of the running sum) sets the depth of cycles."""
    power_kw, step_h = reference_kw(case, profile), profile.step_s / 3600
    if np.abs(power_kw).max() < 1e-9:
        raise InputError(f"series.{case.series.signal} asks for no power at any time, so there is nothing to size for")
    steps = min(len(power_kw), max(2, round(case.search.window_h / step_h)))
    firsts = np.unique([*range(0, len(power_kw) - steps, max(1, steps // _STARTS_PER_WINDOW)), len(power_kw) - steps])
    energy_kwh, throughput_kwh = (np.cumsum(np.append(0, kw)) * step_h for kw in (power_kw, np.abs(power_kw)))
    swings_kwh = np.array([np.ptp(energy_kwh[first : first + steps + 1]) for first in firsts])
    ratios = (throughput_kwh[firsts + steps] - throughput_kwh[firsts]) / steps / (throughput_kwh[-1] / len(power_kw))

    rule = "whole" if steps == len(power_kw) else case.search.window_rule
    if rule == "typical":
        misses = np.abs(ratios - 1)
        alike = np.flatnonzero(misses <= max(_ALIKE, misses.min()))
        chosen = alike[np.argsort(swings_kwh[alike], kind="stable")[len(alike) // 2]]
    else:
        chosen = swings_kwh.argmax()
    window = profile.window(int(firsts[chosen]), steps)
    return window, {
        "rule": rule,
        "start": window.stamps[0].isoformat(),
        "duration_h": window.hours,
        "throughput_ratio": float(ratios[chosen]),
        "swing_kwh": float(swings_kwh[chosen]),
        "largest_swing_kwh": float(swings_kwh.max()),
    }
