"""Chooses a typical or a hard part of a long record."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_opt.errors import InputError
from bess_opt.inputs.plant import Profile
from bess_opt.models.physics.grid_services import envelope
from bess_opt.solvers.kernel.trees import Batched
from bess_opt.studies.codesign.case import CodesignCase

UNLIKE = 0.1
"""A window whose throughput is further than this from the record's does not stand for it."""

_ALIKE = 0.02
_IDLE = 1e-6
_STARTS_PER_WINDOW = 32
_WINDOW_H = 8.0
# Power at a minute or more is a site's duty, which follows the day and the week.
_METERED_STEP_S = 60.0
_METERED_WINDOW_H = 168.0


def reference_kw(case: CodesignCase, profile: Profile) -> NDArray[np.float64]:
    """The request before any design has a say in it."""
    if (service := case.service) is None:
        return profile.rows[:, 0]
    places, levels = pd.factorize(profile.rows[:, 0])
    reference: NDArray[np.float64] = Batched(lambda hz: envelope(service, hz)[1], 0)(levels)
    return reference[places]


class _Windows(NamedTuple):
    steps: int
    firsts: NDArray[np.int64]
    ratios: NDArray[np.float64]  # of each one's throughput to the record's mean
    swings_kwh: NDArray[np.float64]


def _windows(power_kw: NDArray[np.float64], step_h: float, hours: float) -> _Windows:
    """The candidates in which any power is asked for."""
    steps = min(len(power_kw), max(2, round(hours / step_h)))
    last = len(power_kw) - steps
    energy_kwh, throughput_kwh = (np.cumsum(np.append(0, kw)) * step_h for kw in (power_kw, np.abs(power_kw)))
    firsts = np.unique([*range(0, last, max(1, steps // _STARTS_PER_WINDOW)), last])
    if hours >= 24:
        # A duty that repeats daily meets initial_soc at the hour at which the record begins.
        days = np.arange(0, last + 1, max(1, round(24 / step_h)))
        firsts = days if throughput_kwh[days[-1] + steps] > _IDLE * throughput_kwh[-1] else firsts
    ratios = (throughput_kwh[firsts + steps] - throughput_kwh[firsts]) / steps / (throughput_kwh[-1] / len(power_kw))
    firsts, ratios = firsts[ratios > _IDLE], ratios[ratios > _IDLE]
    return _Windows(steps, firsts, ratios, np.array([np.ptp(energy_kwh[n : n + steps + 1]) for n in firsts]))


def hardest_days(power_kw: NDArray[np.float64], step_s: float, count: int) -> list[slice]:
    """The day of the highest power, and those of the largest energy swing, in the order of the record."""
    steps = max(1, round(86_400 / step_s))
    days = [slice(first, min(first + steps, len(power_kw))) for first in range(0, len(power_kw), steps)]
    swings = np.array([np.ptp(np.cumsum(np.append(0, power_kw[day]))) for day in days])
    swings[np.abs(power_kw).argmax() // steps] = np.inf
    return [days[place] for place in np.sort(np.argsort(-swings, kind="stable")[:count])]


def choose_window(
    case: CodesignCase, profile: Profile, power_kw: NDArray[np.float64], least_h: float | None = None
) -> tuple[Profile, dict[str, Any]]:
    """Throughput sets wear and losses, and swing (the range of the running sum) sets the depth of cycles.

    `power_kw` is the reference power, and `least_h` replaces the default length.
    """
    step_h, search = profile.step_s / 3600, case.search
    if np.abs(power_kw).max() < 1e-9:
        raise InputError(f"series.{case.series.signal} asks for no power at any time, so there is nothing to size for")
    metered = case.service is None and profile.step_s >= _METERED_STEP_S
    hours = search.window_h or least_h or (_METERED_WINDOW_H if metered else _WINDOW_H)
    found = _windows(power_kw, step_h, hours)
    while not search.window_h and search.window_rule == "typical" and np.abs(found.ratios - 1).min() > UNLIKE:
        hours *= 2
        found = _windows(power_kw, step_h, hours)

    rule = "whole" if found.steps == len(power_kw) else search.window_rule
    if rule == "typical":
        misses = np.abs(found.ratios - 1)
        alike = np.flatnonzero(misses <= max(_ALIKE, misses.min()))
        chosen = alike[np.argsort(found.swings_kwh[alike], kind="stable")[len(alike) // 2]]
    else:
        chosen = found.swings_kwh.argmax()
    window = profile.window(int(found.firsts[chosen]), found.steps)
    return window, {
        "rule": rule,
        "start": window.timestamps[0].isoformat(),
        "duration_h": window.hours,
        "throughput_ratio": float(found.ratios[chosen]),
        "swing_kwh": float(found.swings_kwh[chosen]),
        "largest_swing_kwh": float(found.swings_kwh.max()),
        "record_peak_kw": float(np.abs(power_kw).max()),
    }
