"""The forecasting controller under a demand charge, on days that its forecast gets wrong."""

import numpy as np
import pytest
from builders import LOSSLESS, run_site, series
from pytest import approx

DEMAND = {"energy_price_per_kwh": 0.1, "demand_price_per_kw": 20, "partial_months": "whole"}
HISTORY_DAYS = 28


def office(peaks_kw):
    """A day for each: 100 kW, and that peak from 09:00 to 17:00."""
    return np.concatenate([np.repeat([100.0, kw, 100.0], [9, 8, 7]) for kw in peaks_kw])


def run(load, history=None, tariff=DEMAND, battery=(), **operation):
    if history is not None:
        operation["history"] = {"load": series(history, 3600).shift(-len(history), freq="h")}
    battery = LOSSLESS | {"energy_kwh": 160, "power_kw": 80} | dict(battery)
    return run_site(battery, load=load, tariff=tariff, operation={"controller": "forecast"} | operation)


def peak_kw(result):
    return result["operation.energy.peak_import_kw"]


@pytest.fixture
def varying():
    """Weeks whose peaks differ from day to day, up to 204 kW."""
    return office(np.resize([196, 204, 200, 198, 202], HISTORY_DAYS))


def test_on_a_day_hotter_than_any_before_it_lets_the_import_rise_before_it_runs_empty(varying):
    """160 kWh take 20 kW off eight hours. Held at the usual 184 kW, they would be gone in under three."""
    result = run(office([200, 200, 240, 200, 200]), varying)
    assert result["energy.peak_import_kw"] == approx(220)
    assert 220 <= peak_kw(result) < (220 + 240) / 2


def test_it_stays_full_for_a_peak_that_its_plan_sees_no_need_of(varying):
    """After the first hot day, the usual ones need no shaving. The second is the hotter."""
    result = run(office([230, *[200] * 6, 240, 200]), varying, battery={"initial_soc": 1, "final_soc": "free"})
    assert peak_kw(result) < (220 + 240) / 2
    assert result.tables["operation"]["soc"].iloc[24 * 7 + 8] == approx(1)


def test_it_does_not_discharge_for_a_peak_that_does_not_come(varying):
    table = run(office([200, 100, 200, 200]), varying).tables["operation"]
    assert table["battery_kw"].iloc[24:48].max() == approx(0, abs=1e-6)


def test_with_nothing_known_it_charges_in_the_first_night_and_shaves_the_first_day():
    result = run(office([200] * 5))
    assert result.tables["operation"]["battery_kw"].iloc[:6].to_numpy() == approx(-160 / 6)
    assert 180 <= peak_kw(result) < 200 - 160 / 24  # better than spreading its energy over the whole day


def test_the_first_nights_charge_of_a_large_battery_stays_under_the_days_mean_load():
    table = run(office([200] * 2), battery={"energy_kwh": 4000, "power_kw": 2000}).tables["operation"]
    assert table["grid_kw"].iloc[:6].between(101, office([200]).mean()).all()


def test_a_margin_is_not_left_over_at_the_end_or_in_the_way_of_the_last_state(varying):
    for battery, last_soc in (({}, 0), ({"initial_soc": 0.5}, 0.5)):
        table = run(office([200, 200, 120]), varying, battery=battery).tables["operation"]
        assert table["soc"].iloc[-1] == approx(last_soc, abs=1e-6)


@pytest.mark.parametrize(("demand_price", "keeps_margin"), [(20, True), (0.02, False)])
def test_it_gives_up_a_dear_morning_only_where_the_afternoons_peak_is_worth_that(demand_price, keeps_margin):
    """One afternoon in four has a peak, which nothing foretells, and the month's first has set the level."""
    days = np.tile(np.full(24, 100.0), (HISTORY_DAYS + 8, 1))
    days[::4, 13:15] += 160
    tariff = DEMAND | {"demand_price_per_kw": demand_price}
    tariff["periods"] = [{"from": "10:00", "to": "13:00", "energy_price_per_kwh": 0.13}]
    result = run(days[HISTORY_DAYS:].ravel(), days[:HISTORY_DAYS].ravel(), tariff)
    noon_soc = result.tables["operation"]["soc"].iloc[24 * 4 + 12]
    assert noon_soc == approx(float(keeps_margin), abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_users_forecast_that_is_never_wrong_needs_no_margin(seed):
    """From the second day on it has a record, and gives its whole power in the dear hours."""
    load = np.tile(office([200]), 8) + np.random.default_rng(seed).uniform(0, 3, 24 * 8)
    tariff = DEMAND | {"periods": [{"from": "17:00", "to": "20:00", "energy_price_per_kwh": 0.3}]}
    result = run(load, load, tariff, {"energy_kwh": 400, "power_kw": 20}, forecast={"load": series(load, 3600)})
    assert peak_kw(result) == approx(result["energy.peak_import_kw"])
    assert result.tables["operation"]["battery_kw"].to_numpy().reshape(8, 24)[1:, 17:20] == approx(20)


@pytest.mark.parametrize("periods", [[], [{"from": "07:00", "to": "09:00", "energy_price_per_kwh": 0.2}]])
def test_an_import_limit_holds_on_a_day_that_sets_a_new_record(varying, periods):
    """No day so far has needed the battery, and it could earn by being empty at 09:00."""
    history = {"load": series(varying, 3600).shift(-len(varying), freq="h")}
    result = run_site(
        LOSSLESS | {"energy_kwh": 160, "power_kw": 80},
        load=office([200, 200, 222, 200]),
        tariff={"energy_price_per_kwh": 0.1, "periods": periods},
        grid={"import_limit_kw": 210},
        operation={"controller": "forecast", "history": history},
    )
    assert (result["operation.keeps_limits"], peak_kw(result)) == (True, approx(210))
