"""From stamps to regular intervals: order, time zones, clock changes, gaps and duplicates."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_opt.errors import InputError
from bess_opt.readers.options import SeriesFile
from bess_opt.readers.origin import Origin

_HOUR_US = 3_600_000_000


def is_newest_first(stamps: pd.DatetimeIndex) -> bool:
    # By majority, since the stamps step back once when the clocks do.
    return bool(np.sign(np.diff(microseconds(stamps))).sum() < 0)


def interval_starts(
    stamps: pd.DatetimeIndex, source: SeriesFile, case_zone: str | None, origin: Origin
) -> tuple[pd.DatetimeIndex, float]:
    """The start of each interval, and the step in seconds, from `stamps` that run oldest first."""
    zone = source.timezone or case_zone
    # Databases write the years 1 and 9999 for "no date", and time zones cannot be applied there.
    instants = microseconds(stamps).view("datetime64[us]")
    if (far := (instants < np.datetime64("1700")) | (instants >= np.datetime64("2250"))).any():
        row = int(far.argmax())
        raise origin.error(f"{stamps[row]} is outside the years 1700 to 2249; correct it", row=row)
    if stamps.tz is not None and source.timezone and case_zone:
        origin.notes.append("the stamps have a zone of their own, so the series' timezone is not needed")
    steps_late = int(source.stamps == "end")
    if stamps.tz is not None or zone is None:
        return _regular(stamps, steps_late, case_zone or zone, origin)
    try:
        return _regular(_localize(stamps, zone, origin), steps_late, case_zone or zone, origin)
    except InputError:
        if steps_late:
            # Some meters end an interval by the clock that it began on: 01:45, 02:00, 03:15 in spring.
            starts = stamps - np.timedelta64(_usual_step_us(np.diff(microseconds(stamps))), "us")
            with suppress(InputError):
                return _regular(_localize(starts, zone, origin), 0, case_zone or zone, origin)
        raise


def counted_starts(
    start: datetime, step_s: float, rows: int, file_zone: str | None, case_zone: str | None, origin: Origin
) -> tuple[pd.DatetimeIndex, float]:
    """The same for a file without stamps."""
    if start.year < 1700 or start.year + rows * step_s / (365.25 * 86_400) >= 2250:
        raise origin.error(f"{rows:,} rows from start = {start} with step_s = {step_s:g} leave the years 1700 to 2249")
    first, step_us, zone = pd.DatetimeIndex([start]).as_unit("us"), round(step_s * 1e6), file_zone or case_zone
    if first.tz is None and zone:
        first = first.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if first.hasnans:
        raise origin.error(f"start = {start} falls in a clock change in {zone}; add its offset from UTC")
    return _grid(first[0], step_us, rows, case_zone or zone), step_us / 1e6


def microseconds(stamps: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Microseconds since 1970: in UTC for zoned stamps, on the wall clock for naive ones."""
    return np.asarray(stamps if stamps.tz is None else stamps.tz_convert(None), "datetime64[us]").view(np.int64)


def _grid(first: pd.Timestamp, step_us: int, rows: int, zone: str | None) -> pd.DatetimeIndex:
    index = pd.date_range(first, periods=rows, freq=pd.Timedelta(microseconds=step_us), unit="us")
    return index.tz_convert(zone) if zone else index


def _localize(wall: pd.DatetimeIndex, zone: str, origin: Origin) -> pd.DatetimeIndex:
    """Wall-clock stamps as instants. A repeated hour is told apart by the order of the rows."""
    summer, winter = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), is_dst), nonexistent="NaT") for is_dst in (True, False)
    )
    if summer.hasnans:
        row = int(summer.isna().argmax())
        raise origin.error(
            f"{wall[row]} does not exist in {zone}, where the clocks skip it; "
            "set the series' timezone to the zone of its stamps, such as 'UTC'",
            row=row,
        )
    instants = np.minimum(microseconds(summer), microseconds(winter))
    later = np.maximum(microseconds(summer), microseconds(winter))
    twice = np.flatnonzero(instants != later)
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if len(twice) else []:
        back = np.flatnonzero(np.diff(instants[run]) <= 0)
        if len(back):
            instants[run[back[0] + 1 :]] = later[run[back[0] + 1 :]]
        elif run[0] == 0 and len(run) < len(wall):  # The file begins in the second pass of the hour.
            instants[run] = later[run]
    return pd.DatetimeIndex(instants.view("datetime64[us]")).tz_localize("UTC").tz_convert(zone)


def _usual_step_us(steps_us: NDArray[np.int64]) -> int:
    if (steps_us == steps_us[0]).all():
        return int(steps_us[0])
    steps, counts = np.unique(steps_us, return_counts=True)
    return int(steps[counts.argmax()])


def _regular(
    stamps: pd.DatetimeIndex, steps_late: int, zone: str | None, origin: Origin
) -> tuple[pd.DatetimeIndex, float]:
    steps_us = np.diff(microseconds(stamps))
    step_us = _usual_step_us(steps_us)
    # Rows out of order also look like gaps, so they are reported first.
    for faults in (steps_us <= 0, steps_us != step_us):
        if faults.any():
            row = int(faults.argmax()) + 1
            raise origin.error(_fault(stamps, row, int(steps_us[row - 1]), step_us, origin), row=row)
    first = stamps[0] - pd.Timedelta(microseconds=steps_late * step_us)
    return _grid(first, step_us, len(stamps), zone), step_us / 1e6


def _fault(stamps: pd.DatetimeIndex, row: int, found_us: int, step_us: int, origin: Origin) -> str:
    stamp, before = stamps[row], f"{stamps[row - 1]} ({origin.place(row - 1)})"
    if found_us <= 0 and (same := stamps[:row] == stamp).any():
        problem = f"duplicate stamp {stamp}, also on {origin.place(int(same.argmax()))}; remove one of the rows"
    elif found_us <= 0:
        problem = f"{stamp} is out of order after {before}; sort the rows by time"
    elif found_us % step_us == 0:
        missing = found_us // step_us - 1
        problem = (
            f"gap of {_duration(found_us - step_us)} between {before} and {stamp}; "
            f"add the missing {'row' if missing == 1 else f'{missing:,} rows'}"
        )
    else:
        problem = (
            f"uneven step: {stamp} is {_duration(found_us)} after {before}, but the usual step is "
            f"{_duration(step_us)}; resample the series to one step"
        )
    if abs(found_us - step_us) != _HOUR_US:
        return problem
    if stamps.tz is None:
        return f"{problem}, or set timezone if the clocks changed here"
    if stamp.utcoffset() != stamps[row - 1].utcoffset():
        return f"{problem}, or set the series' timezone to a fixed one such as 'UTC' if it ignores clock changes"
    return problem


def _duration(span_us: int) -> str:
    for unit, unit_us in (("d", 24 * _HOUR_US), ("h", _HOUR_US), ("min", 60_000_000)):
        if span_us % unit_us == 0:
            return f"{span_us // unit_us} {unit}"
    return f"{span_us / 1e6:.12g} s"
