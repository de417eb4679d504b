"""Published files, against a plain reading by the csv module."""

import csv
import gzip

import pytest

from bess_opt.readers import SeriesFile, read_series


@pytest.mark.parametrize(
    ("name", "quantity", "options", "first", "step_s", "direction"),
    [
        ("frequency/gb_neso_1s_2026-06-22_to_28.csv.gz", "frequency", {}, "2026-06-22 00:00:00", 1, 1),
        ("load/cambridge_b35_2019_hourly.csv", "power", {}, "2019-01-01 00:00:00", 3600, 1),
        (
            "load/ucsd_geisel_library_2019_15min.csv",
            "power",
            {"column": "RealPower", "unit": "kW", "timezone": "America/Los_Angeles"},
            "2019-01-01 00:00:00-08:00",
            900,
            -1,
        ),
    ],
)
def test_a_published_file_reads_value_for_value(shared, name, quantity, options, first, step_s, direction):
    path = shared / "data" / name
    with (gzip.open if name.endswith(".gz") else open)(path, "rt", encoding="utf-8") as file:
        expected = [float(row[1]) for row in list(csv.reader(file))[1:]][::direction]
    reading = read_series(SeriesFile(file=path, **options), quantity, None)
    assert (str(reading.values.index[0]), reading.step_s) == (first, step_s)
    assert reading.values.tolist() == expected
