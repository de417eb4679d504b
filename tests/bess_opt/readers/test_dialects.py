"""A known series, written in a random dialect, reads back as it was."""

import csv
import gzip
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

# A format for each column of time, and the date order that a two-digit year needs.
STAMPS = [
    (["%Y-%m-%d %H:%M:%S"], None),
    (["%Y-%m-%dT%H:%M:%S%z"], None),
    (["%d.%m.%Y %H:%M"], None),
    (["%m/%d/%Y %I:%M %p"], None),
    (["%d/%m/%y", "%H:%M:%S"], "dmy"),
    (["%Y-%m-%d", "%H:%M"], None),
]
# Each begins shortly before a clock change, on a day that cannot be a month.
STARTS = [
    (datetime(2024, 3, 30, 21, tzinfo=UTC), "Europe/Berlin"),
    (datetime(2024, 10, 26, 21, tzinfo=UTC), "Europe/Berlin"),
    (datetime(2024, 10, 26, 22, tzinfo=UTC), "Europe/Dublin"),
    (datetime(2018, 2, 17, 22, tzinfo=UTC), "America/Sao_Paulo"),
]


@settings(max_examples=200, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(hundredths=st.lists(st.integers(-(10**9), 10**9), min_size=3, max_size=40), data=st.data())
def test_a_series_survives_any_dialect(read, hundredths, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    (start, zone), (formats, order), step_min = pick(*STARTS), pick(*STAMPS), pick(15, 30, 60)
    instants = [start + timedelta(minutes=step_min * i) for i in range(len(hundredths))]
    unit, to_kw = pick(("kW", 1), ("MW", 1000), ("W", 0.001), ("kWh", 60 / step_min))
    decimal, thousands = pick((".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'"))
    stamps, padding, trailing = pick("start", "end"), pick("", "  "), pick([], ["", ""])
    late = timedelta(minutes=step_min if stamps == "end" else 0)
    rows = [
        [(instant + late).astimezone(ZoneInfo(zone)).strftime(form) for form in formats]
        + [f"{value / 100:,.2f}".translate({ord(","): thousands, ord("."): decimal})]
        for instant, value in zip(instants, hundredths, strict=True)
    ][:: pick(1, -1)]
    names, blanks = ["Date", "Time"][-len(formats) :], [""] * len(formats)
    header = pick([], [[*names, f"Zähler ({unit})"]], [[*names, f"P_{unit}".upper()]], [[*names, "P"], [*blanks, unit]])
    title = pick([], [["Meter export"], ["Site", "Süd"], []]) if header else []
    rows.insert(pick(0, 1, len(rows)), [])
    foot = pick([], [["Total", *blanks[1:], "12"]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(*",;\t|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n"),
    ).writerows([padding + cell + padding for cell in row] + trailing for row in title + header + rows + foot)
    content = pick(bytes, gzip.compress)(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))

    reading = read(content, zone=zone, stamps=stamps, date_order=order, unit=None if header else unit)

    assert reading.values.index.tz_convert(UTC).tolist() == instants
    assert reading.values.tolist() == pytest.approx([value / 100 * to_kw for value in hundredths], rel=1e-12)
