"""Generated profiles, so that the shipped cases run with no data files."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

from bess_opt import catalogue

_START = "2026-01-05"
_SECONDS_PER_DAY = 86_400


def _wander(noise: NDArray[np.float64], *taus_s: float) -> NDArray[np.float64]:
    """White noise at one second, through first-order lags, scaled to a variance of 1."""
    poles = np.poly(np.exp(-1 / np.array(taus_s)))
    impulse = lfilter([1.0], poles, np.eye(1, _SECONDS_PER_DAY)[0])
    return np.asarray(lfilter([1 / np.linalg.norm(impulse)], poles, noise))


def generate(name: str, days: float, seed: int) -> pd.Series:
    """Grid frequency at one second: a fast and a slow Gaussian process, mapped onto the measured quantiles."""
    fit: Mapping[str, Any] = catalogue.shipped("profiles")[name]
    steps = max(2, round(days * _SECONDS_PER_DAY))
    # A day's run-in lets the lags forget that they started at zero.
    fast, slow = np.random.default_rng(seed).standard_normal((_SECONDS_PER_DAY + steps, 2)).T
    score = np.sqrt(1 - fit["slow_share"]) * _wander(fast, fit["smoothing_s"], fit["fast_s"])
    score += np.sqrt(fit["slow_share"]) * _wander(slow, fit["slow_s"])
    deviation_hz = np.interp(score[_SECONDS_PER_DAY:], fit["normal_score"], fit["deviation_hz"])
    stamps = pd.date_range(_START, periods=steps, freq="s", tz="UTC")
    return pd.Series(np.round(fit["nominal_hz"] + deviation_hz, 3), index=stamps, name="frequency_hz")
