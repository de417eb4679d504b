"""The controllers on measured data, against published figures and those of simple baselines."""

import operation_cases as cases
import pytest
from pytest import approx

import bess_opt

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("year", [2022, 2023, 2024])
def test_bids_keep_nine_tenths_in_germany(shared, year):
    assert 0.9 <= bess_opt.run(cases.germany(shared / "data", year))["operation.share_of_perfect"] <= 0.97


@pytest.mark.parametrize(("market", "share"), [("DE", 0.892), ("PJM", 0.909)])
def test_bids_on_published_forecasts_earn_what_a_plan_for_each_day_does(shared, market, share):
    result = bess_opt.run(cases.epftoolbox(shared / "data", market))
    assert result["operation.share_of_perfect"] == approx(share, abs=0.003)


def test_bids_earn_as_much_where_midnight_falls_in_the_evening_peak(shared):
    local, utc = (bess_opt.run(cases.ercot(shared / "data", zone)) for zone in ("America/Chicago", "UTC"))
    assert utc["operation.share_of_perfect"] == approx(local["operation.share_of_perfect"], abs=0.02)


def test_the_solar_home_has_the_published_costs_and_forecasts_beat_the_rule(shared):
    rule, forecast = (bess_opt.run(cases.solar_home(shared / "data", one)) for one in ("rule", "forecast"))
    assert (rule["cost.with_battery"] / 30, rule["operation.cost"] / 30) == approx((0.353734, 0.563307), abs=1e-6)
    assert forecast["operation.cost"] < 0.95 * rule["operation.cost"]


def test_a_librarys_summer_keeps_most_of_its_demand_saving(shared):
    """Its days are long and flat, so a level that is a little too low empties the battery. A fixed threshold that is
    chosen with hindsight keeps 84 %."""
    summer = cases.geisel_load(shared / "data")["2019-07":"2019-09"]
    assert 0.7 <= bess_opt.run(cases.peak_shaver(summer, 400, 50))["operation.share_of_perfect"] < 1
