"""The tables' text, against Python's own formatting and pandas' writer."""

import numpy as np
import pandas as pd
import pytest

from bess_opt.results.csv_tables import column_types, read_table, write_table


def written(table, folder):
    write_table(table, folder / "table.csv")
    return (folder / "table.csv").read_bytes().decode()


def test_numbers_have_the_digits_that_python_gives_them(tmp_path):
    random, decades = np.random.default_rng(0), 10.0 ** np.arange(-8, 13)
    sizes = [
        random.uniform(1, 10, 20_000) * random.choice(decades, 20_000),
        (random.integers(10**9, 10**10, 20_000) + 0.5) / 1e9 * random.choice(decades, 20_000),  # ties
        np.outer(decades, [1 - 1e-10, 1 - 5e-11, 1 - 1e-16, 1, 1 + 2e-16, 2.5]).ravel(),
        [0, 5e-324, 1.7e308, np.inf],
    ]
    values = np.concatenate([*sizes, *map(np.negative, sizes), [-0.0]])
    assert written(pd.DataFrame({"x": values}), tmp_path).split() == ["x", *(f"{value:.10g}" for value in values)]


TABLE = pd.DataFrame(
    {
        "time": pd.date_range("2026-03-29 01:30", periods=4, freq="30min", tz="Europe/Paris"),
        "day": pd.to_datetime(["2026-01-01", "2026-01-02", None, "2026-01-01"]),
        "instant": pd.date_range("2026", periods=4, freq="250ms"),
        'a "name", quoted': ["plain", 'with "quotes", and a comma', "two\nlines", None],
        "count": [1, -2, 10**15, 1],
        "flag": [True, False, True, True],
        "value": [1 / 3, np.nan, -2e-9, 100.0],
        "nothing": None,
    }
)


@pytest.mark.parametrize("table", [TABLE, TABLE[:0], TABLE[3:], TABLE[["value"]], TABLE.convert_dtypes()])
def test_a_table_is_written_as_pandas_writes_it(table, tmp_path):
    assert written(table, tmp_path) == table.to_csv(index=False, lineterminator="\n", float_format="%.10g")


def test_text_that_a_spreadsheet_would_run_is_guarded_and_reads_back(tmp_path):
    table = pd.DataFrame({"name": ["=1+1", "'a", "-b", "c=d", "\re"]})
    assert written(table, tmp_path) == "name\n'=1+1\n''a\n'-b\nc=d\n\"'\re\"\n"
    assert read_table(tmp_path / "table.csv", column_types(table)).equals(table)
