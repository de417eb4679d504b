"""Forecasts the daily profile of a price, a load or PV output from its past alone, with no setting.

The profile is a blend of simple forecasts: yesterday, smoothings over days and weeks, the same kind of day, the same
weekday, and the same season of earlier years. The blend's weights are shared by all hours and fitted by ridge
regression as the days come in, so a few days are enough to start from.

A battery earns from the shape of a day's prices, so each day of prices is first split into its mean, its spread and its
shape. Only the shape is blended, and the other two are forecast by exponential smoothing.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_DAY_S, _FINEST_SLOT_S = 86_400, 900
_YEAR_DAYS = 364  # whole weeks
_SEASON_DAYS = 12  # on either side of the same day of an earlier year
_SPIKE = 3.0  # a day whose spread is over so many times the usual is scaled down to that
_PRIOR = np.array([0.0, 0.0, 0.1, 0.4, 0.0, 0.0, 0.0])  # the weights before any are fitted, in the order of `_offsets`
_RIDGE = 10 / 24  # the prior counts as ten hours of data
_LOAD_RIDGE = 4  # a load's own swing is taken to be twice its error
_WEIGHT_HALF_LIFE_DAYS = 365


class _Smoothed(NamedTuple):
    """An exponentially weighted mean that is unbiased from its first value."""

    half_life: float
    total: Floats | float = 0.0
    weight: float = 0.0

    def after(self, value: Floats | float) -> "_Smoothed":
        kept = 0.5 ** (1 / self.half_life)
        return _Smoothed(self.half_life, kept * self.total + value, kept * self.weight + 1)

    def mean(self, otherwise: Floats | float = 0.0) -> Floats | float:
        return self.total / self.weight if self.weight else otherwise


class _State(NamedTuple):
    """What is known after some whole days."""

    level: _Smoothed = _Smoothed(3)
    spread: _Smoothed = _Smoothed(6)
    squared_error: _Smoothed = _Smoothed(30)  # of `shape` as a forecast
    shape: _Smoothed = _Smoothed(5)
    other_shapes: tuple[_Smoothed, ...] = (_Smoothed(0.01), _Smoothed(2), _Smoothed(15))
    by_day_type: tuple[_Smoothed, ...] = (_Smoothed(4),) * 3  # working days, Saturdays and Sundays
    by_weekday: tuple[_Smoothed, ...] = (_Smoothed(6),) * 7
    weekday_errors: tuple[_Smoothed, ...] = (_Smoothed(26),) * 7  # of `shape` as a forecast
    weights: Floats = _PRIOR


def _day_type(weekday: int) -> int:
    return max(weekday - 4, 0)


def _with(means: tuple[_Smoothed, ...], place: int, value: Floats) -> tuple[_Smoothed, ...]:
    return (*means[:place], means[place].after(value), *means[place + 1 :])


class ProfileForecast:
    """`values` may reach into the future, since `predict` reads only the days before the step that it is given.

    The days are those of the clock of `timestamps`. A value that is NaN is not known.
    """

    def __init__(self, timestamps: pd.DatetimeIndex, values: Floats, step_s: float, *, prices: bool) -> None:
        seconds = timestamps.tz_localize(None).as_unit("s").to_numpy().astype(np.int64)
        slot_s = min(max(round(step_s), _FINEST_SLOT_S), _DAY_S)
        self._day, self._slot = seconds // _DAY_S - seconds[0] // _DAY_S, seconds % _DAY_S // slot_s
        self._first_weekday, self._slots = timestamps[0].weekday(), -(-_DAY_S // slot_s)
        table = pd.Series(values).groupby([self._day, self._slot]).mean().unstack()
        table = table.reindex(index=range(self._day[-1] + 1), columns=range(self._slots))
        whole = table.notna().mean(axis=1) >= 0.75  # a day that lacks an hour to a clock change still counts
        days = table.interpolate(axis=1, limit_direction="both").where(whole, axis=0).to_numpy()
        self._shapes = np.full_like(days, np.nan)
        self._states = [_State()]
        self._profiles: dict[tuple[int, int], Floats] = {}  # by the days that were known, and the day that is forecast
        self._fitted = np.full_like(days, np.nan)
        self._learn(days, split=prices)

    def _offsets(self, state: _State, day: int, known_days: int) -> Floats:
        """How far each simple forecast of that day's shape lies from the plain one, a column each."""
        weekday, plain = (self._first_weekday + day) % 7, np.zeros(self._slots) + state.shape.mean()
        earlier = range(day - _YEAR_DAYS, _SEASON_DAYS - 1, -_YEAR_DAYS)
        season = self._shapes[
            [one for at in earlier for one in range(at - _SEASON_DAYS, min(at + _SEASON_DAYS + 1, known_days))]
        ]
        season = season[~np.isnan(season[:, 0])]
        means = (*state.other_shapes, state.by_day_type[_day_type(weekday)], state.by_weekday[weekday])
        forecasts = [one.mean(plain) for one in means]
        forecasts += [plain + state.weekday_errors[weekday].mean(), season.mean(axis=0) if len(season) else plain]
        return np.asarray(np.column_stack(forecasts) - plain[:, None])

    def _learn(self, days: Floats, *, split: bool) -> None:
        kept, ridge = 0.5 ** (1 / _WEIGHT_HALF_LIFE_DAYS), _RIDGE * np.eye(len(_PRIOR))
        products, targets = np.zeros_like(ridge), np.zeros(len(_PRIOR))
        for day, values in enumerate(days):
            state, weekday = self._states[-1], (self._first_weekday + day) % 7
            if not np.isnan(values[0]):
                level, spread = (float(values.mean()), float(values.std())) if split else (0.0, 1.0)
                usual = float(state.spread.mean()) or spread
                shape = self._shapes[day] = (values - level) / (max(usual, spread / _SPIKE) or 1.0)
                offsets, error = self._offsets(state, day, day), shape - state.shape.mean(shape)
                if state.level.weight:
                    self._fitted[day] = self._profile(state, offsets)
                squared_error = state.squared_error.after(float(error @ error))
                # The ridge expects numbers near 1, which the shapes of prices are already.
                scale = self._slots if split else _LOAD_RIDGE * float(squared_error.mean()) or 1.0
                products = kept * products + offsets.T @ offsets / scale
                targets = kept * targets + offsets.T @ error / scale
                state = _State(
                    state.level.after(level),
                    state.spread.after(spread),
                    squared_error,
                    state.shape.after(shape),
                    tuple(one.after(shape) for one in state.other_shapes),
                    _with(state.by_day_type, _day_type(weekday), shape),
                    _with(state.by_weekday, weekday, shape),
                    _with(state.weekday_errors, weekday, error),
                    np.linalg.solve(products + ridge, targets + ridge @ _PRIOR),
                )
            self._states.append(state)

    @staticmethod
    def _profile(state: _State, offsets: Floats) -> Floats:
        return np.asarray(state.level.mean() + state.spread.mean() * (state.shape.mean() + offsets @ state.weights))

    def day_start(self, step: int) -> int:
        """The first step of that step's day."""
        return int(np.searchsorted(self._day, self._day[step]))

    def fitted(self, steps: slice) -> Floats:
        """For steps of whole days in the past, the forecast that was made as each day began. NaN where none was."""
        return np.asarray(self._fitted[self._day[steps], self._slot[steps]])

    def predict(self, first_unknown: int, steps: slice) -> Floats | None:
        """The values of `steps`, from the whole days before the step `first_unknown`. None before any is known."""
        known_days = int(self._day[first_unknown]) if first_unknown < len(self._day) else len(self._shapes)
        state = self._states[known_days]
        if not state.level.weight:
            return None
        days, profiles = self._day[steps], []
        for day in range(first := int(days.min()), int(days.max()) + 1):
            if (known_days, day) not in self._profiles:
                self._profiles[known_days, day] = self._profile(state, self._offsets(state, day, known_days))
            profiles.append(self._profiles[known_days, day])
        return np.asarray(np.array(profiles)[days - first, self._slot[steps]])
