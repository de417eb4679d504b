"""What a controller expects of a series, given how much of it is known. Steps count from the start of the study."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bess_opt.models.profile_forecast import ProfileForecast

Floats = NDArray[np.float64]

_ERROR_DAYS = 28  # from which the persistence of errors is learnt
_ERROR_HALF_LIFE_H = 8.0  # until a forecast has been tried
_FAINT = 0.2  # of the day's highest forecast; below it, an error says little about the rest of the day
_ROUNDING = 1e-9  # a relative error below this is none
_KEPT_A_DAY = 4  # forecasts that are kept for later runs, for each day of the series
_STAND_IN_DAYS = (14, 7, 1)  # the longest of these that is known is repeated


@dataclass(frozen=True, eq=False)
class Extras:
    """What a case gives about a series, beside the series itself."""

    history: Floats | None = None  # the steps just before the first; NaN is not known
    forecast: Floats | None = None  # the user's own, for each step


def _relative_error(errors: Floats, forecasts: Floats, faint: float) -> Floats:
    """Of the hour that the last axis holds, as a share of the forecast. An error that is NaN counts as none."""
    error, size = (np.where(np.isnan(one), 0.0, one).sum(axis=-1) for one in (errors, abs(forecasts)))
    return np.asarray(error / np.maximum(size, faint * errors.shape[-1]))


class _Forecast:
    """`values` reach into the future, but `expected` reads them only before the step `known`."""

    is_price: bool

    def __init__(self, timestamps: pd.DatetimeIndex, values: Floats, step_s: float, extras: Extras) -> None:
        history = np.empty(0) if extras.history is None else extras.history
        step = pd.Timedelta(seconds=step_s)
        self._timestamps = pd.date_range(timestamps[0] - len(history) * step, timestamps[-1], freq=step)
        self._values, self._lead, self._own = np.concatenate([history, values]), len(history), extras.forecast
        self._history_steps = int(np.isfinite(history).sum())
        self._step_s, self._day_steps = step_s, max(round(86_400 / step_s), 1)
        self._hour_steps = max(round(3600 / step_s), 1)
        self._predicted: dict[tuple[int, int], Floats | None] = {}

    @cached_property
    def _profiles(self) -> ProfileForecast:
        return ProfileForecast(self._timestamps, self._values, self._step_s, prices=self.is_price)

    def _predict(self, known: int, end: int) -> Floats | None:
        """From `known` to `end`, both counted from the start of the history."""
        return self._profiles.predict(known, slice(known, end))

    def _remembered(self, known: int, end: int) -> Floats | None:
        """Every run of a study asks again for most of the same forecasts."""
        if (known, end) in self._predicted:
            return self._predicted[known, end]
        found = self._predict(known, end)
        if len(self._predicted) * self._day_steps < _KEPT_A_DAY * len(self._values):
            self._predicted[known, end] = found
        return found

    def recent_mean(self, known: int) -> float:
        """Of the last day's worth of values that are known, or 0."""
        past = self._values[: self._lead + known]
        past = past[~np.isnan(past)][-self._day_steps :]
        return float(past.mean()) if len(past) else 0.0

    def knows_anything(self, known: int) -> bool:
        return self._own is not None or known > 0 or self._history_steps > 0

    def knows_a_day(self, known: int) -> bool:
        return self._own is not None or known + self._history_steps >= self._day_steps

    def expected(self, known: int, first: int, end: int, own_until: int, *, remember: bool = True) -> Floats:
        """From `first` to `end`: the series itself before `known`, then the user's forecast, then our own.

        Until a whole day is known, the forecast is the mean so far.
        """
        found, known = self._values[self._lead + first : self._lead + end].copy(), max(min(known, end), 0)
        if known < end:
            ahead = (self._remembered if remember else self._predict)(self._lead + known, self._lead + end)
            ahead = np.full(end - known, self.recent_mean(known)) if ahead is None else ahead.copy()
            if self._own is not None and (own := self._own[known : min(own_until, end)]).size:
                ahead[: len(own)] = own
            found[max(known - first, 0) :] = ahead[max(first - known, 0) :]
        return found


class PriceForecast(_Forecast):
    is_price = True

    def mean_day(self, first: int, end: int, days: int) -> Floats:
        """For each step, the mean at that time of day over so many days before `first`; 0 where none is known."""
        past = np.arange(max(self._lead + first - days * self._day_steps, 0), self._lead + first)
        past = past[~np.isnan(self._values[past])]
        totals, counts = (
            np.bincount(past % self._day_steps, one, self._day_steps) for one in (self._values[past], None)
        )
        return np.asarray((totals / counts.clip(1))[(self._lead + np.arange(first, end)) % self._day_steps])


class PowerForecast(_Forecast):
    """Of load or PV. The last hour's error is carried forward as far as errors have lately persisted."""

    is_price = False
    _persistence: tuple[int, Floats] | None = None  # with the first step of the day for which it was worked out

    def _persistence_before(self, today: int) -> Floats:
        """For each lag up to a day, the share of a relative error that was still there, by least squares."""
        if self._persistence is None or self._persistence[0] != today:
            days = slice(max(today - _ERROR_DAYS * self._day_steps, 0), today)
            forecast, values, padding = self._profiles.fitted(days), self._values[days], np.zeros(self._day_steps)
            size, error = np.nan_to_num(abs(forecast)), np.nan_to_num(values - forecast)
            errors, sizes = (
                sliding_window_view(np.pad(one, (self._hour_steps, 0)), self._hour_steps)[1:] for one in (error, size)
            )
            relative = _relative_error(errors, sizes, _FAINT * size.max(initial=0.0) or 1.0)
            explained, spread = (
                np.correlate(np.append(later, padding), earlier)[1:]
                for later, earlier in ((error * size, relative), (size**2, relative**2))
            )
            shares = explained / np.maximum(spread, _ROUNDING**2 * (size @ size) or 1.0)
            if np.isnan(forecast).all():
                shares = 0.5 ** (np.arange(1, self._day_steps + 1) * self._step_s / 3600 / _ERROR_HALF_LIFE_H)
            self._persistence = today, np.minimum.accumulate(shares.clip(0, 1))
        return self._persistence[1]

    def _predict(self, known: int, end: int) -> Floats | None:
        today, back = self._profiles.day_start(known), min(self._hour_steps, known)
        if (forecast := self._profiles.predict(known, slice(known - back, end))) is None:
            return None
        before, ahead = forecast[:back], forecast[back:]
        if faint := _FAINT * float(abs(forecast).max()):
            relative = _relative_error(self._values[known - back : known] - before, before, faint)
            lasting = self._persistence_before(today)[: len(ahead)]
            ahead[: len(lasting)] += relative * lasting * abs(ahead[: len(lasting)])
        recent = self._values[max(today - _ERROR_DAYS * self._day_steps, 0) : known]
        return np.asarray(np.maximum(ahead, np.fmin.reduce(recent, initial=0.0)))

    def latest(self, step: int, end: int, own_until: int) -> Floats:
        """This step as it is measured, and the forecast that it gives until `end`."""
        return self.expected(step + 1, step, end, own_until, remember=False)

    @cached_property
    def _forecasts(self) -> Floats:
        """What was expected of each step as its day began, or NaN."""
        return self._profiles.fitted(slice(None)) if self._own is None else np.append([np.nan] * self._lead, self._own)

    def outcomes(self, step: int, end: int, own_until: int) -> Floats:
        """What may follow this step until `end`, within a day: the latest forecast plus its error on each recent day.

        There is a row for each day, which is NaN where that day had no forecast. An error that came of an odd day, such
        as a holiday, can be far too large for another. So no outcome lies further than the usual error outside both the
        forecast and all that those days saw at that time.
        """
        known, hour = self._lead + step + 1, self._hour_steps
        steps = known - self._day_steps * np.arange(1, _ERROR_DAYS + 1)[:, None] + np.arange(-hour, end - step - 1)
        values, forecasts = (one[np.maximum(steps, 0)] for one in (self._values, self._forecasts))
        errors, found = values - forecasts, np.full((_ERROR_DAYS, end - step - 1), np.nan)
        if not (had := (steps[:, 0] >= 0) & ~np.isnan(errors.sum(axis=1))).any():
            return found
        values, sizes, errors = values[had, hour:], abs(forecasts[had]), errors[had]
        if self._own is None:  # ours would have carried the last hour's error forward
            relative = _relative_error(errors[:, :hour], sizes[:, :hour], _FAINT * sizes.max() or 1.0)
            lasting = self._persistence_before(self._profiles.day_start(known))[: found.shape[1]]
            errors[:, hour:] -= relative[:, None] * lasting * sizes[:, hour:]
        errors, expected = errors[:, hour:], self.latest(step, end, own_until)[1:]
        usual = np.sort(abs(errors), axis=0)[len(errors) // 2]
        low, high = np.minimum(values.min(axis=0), expected), np.maximum(values.max(axis=0), expected)
        found[had] = np.minimum(
            np.maximum(expected + errors, np.maximum(low - usual, np.minimum(low, 0))), high + usual
        )
        return found

    def stand_in(self, known: int, first: int, end: int) -> Floats:
        """The last weeks over again. Unlike a forecast, they have the peaks that a month is likely to have."""
        if first >= end:
            return np.empty(0)
        known, steps = self._lead + known, self._lead + np.arange(first, end)
        for length in (days * self._day_steps for days in _STAND_IN_DAYS):
            if length <= known and not np.isnan(self._values[known - length : known]).any():
                return self._values[known - length + (steps - known) % length]
        return self.expected(known - self._lead, first, end, own_until=0)

    def typical(self, known: int, first: int, end: int) -> Floats:
        """For months ahead: the same time a year earlier where that is known, and else the mean week so far."""
        mean, known, steps = self.recent_mean(known), self._lead + known, self._lead + np.arange(first, end)
        week, past = 7 * self._day_steps, np.append(self._values[:known], np.nan)
        means = pd.Series(past).groupby(np.arange(known + 1) % week).mean().reindex(range(week)).fillna(mean)
        earlier = steps - 52 * week
        found = past[np.where((earlier >= 0) & (earlier < known), earlier, known)]
        return np.where(np.isnan(found), means.to_numpy()[steps % week], found)
