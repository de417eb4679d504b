import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bess_opt.models.forecasts import Extras, PowerForecast, PriceForecast
from bess_opt.models.profile_forecast import ProfileForecast


def axis(days, step_s=3600, start="2024-03-01", zone=None):
    first = pd.Timestamp(start, tz=zone)
    return pd.date_range(first, first + pd.DateOffset(days=days), freq=f"{step_s}s", inclusive="left")


@pytest.mark.parametrize("seed", range(8))
def test_changing_the_future_changes_no_forecast(seed):
    rng, step_s = np.random.default_rng(seed), [300, 900, 3600, 14_400][seed % 4]
    times = axis(400 if step_s >= 3600 else 40, step_s, zone="Europe/Berlin")
    prices, now = rng.normal(50, 30, len(times)), int(rng.integers(0.95 * len(times), len(times) - 2))
    changed = np.append(prices[:now], rng.normal(500, 300, len(times) - now))
    first, second = (
        ProfileForecast(times, one, step_s, prices=True).predict(now, slice(now, None)) for one in (prices, changed)
    )
    assert np.isfinite(first).all()
    assert list(first) == list(second)


@pytest.mark.parametrize("step_s", [900, 3600])
def test_a_day_that_repeats_is_forecast_exactly_on_the_local_clock_through_its_change(step_s):
    times = axis(35, step_s, zone="Europe/Berlin")  # summer time begins on 31 March
    prices = np.where((times.hour >= 17) & (times.hour < 20), 0.3, -0.1)
    now = times.get_loc("2024-03-30 00:00")
    assert ProfileForecast(times, prices, step_s, prices=True).predict(now, slice(now, None)) == approx(prices[now:])


def test_a_weekend_with_a_shape_of_its_own_is_learnt():
    times = axis(84)
    prices = np.where(times.hour == np.where(times.day_of_week < 5, 8, 19), 100.0, 20.0)
    week = slice(77 * 24, None)
    forecast = ProfileForecast(times, prices, 3600, prices=True).predict(week.start, week)
    assert list(forecast.reshape(7, 24).argmax(axis=1)) == list(prices[week].reshape(7, 24).argmax(axis=1))


def test_nothing_is_forecast_before_a_whole_day_is_known_and_a_flat_price_stays_flat():
    times = axis(3, start="2024-03-01 15:00")
    forecast = ProfileForecast(times, np.full(len(times), 0.2), 3600, prices=True)
    assert forecast.predict(20, slice(20, 30)) is None
    assert forecast.predict(33, slice(33, 57)) == approx(0.2)


@pytest.mark.parametrize("seed", range(12))
def test_no_way_of_looking_ahead_reads_the_future(seed):
    rng, step_s = np.random.default_rng(seed), [300, 1800, 3600][seed % 3]
    times = axis(30, step_s, start="2024-03-10 05:00", zone="Europe/Berlin")
    values, end = rng.uniform(0, 50, len(times)), len(times)
    now = int(rng.integers([1, 30, end - 1][seed // 4]))
    changed, extras = np.append(values[:now], rng.uniform(0, 900, end - now)), Extras(rng.random(seed % 2 * 999))

    def outlooks(series):
        power, price = (kind(times, series, step_s, extras) for kind in (PowerForecast, PriceForecast))
        near = [one.expected(now, 0, end, own_until=0) for one in (power, price)]
        soon = min(now + 86_400 // step_s // 2, end)
        if now:
            near += [power.latest(now - 1, soon, 0), np.nan_to_num(power.outcomes(now - 1, soon, 0)).ravel()]
        return np.concatenate(
            [*near, power.stand_in(now, now, end), power.typical(now, now, end), price.mean_day(now, end, 7)]
        )

    assert list(outlooks(values)) == list(outlooks(changed))


def test_an_error_of_the_load_is_carried_forward_only_where_errors_have_lasted():
    rng, times, now = np.random.default_rng(0), axis(60), 59 * 24 + 6
    lasting, passing = np.repeat(rng.normal(0, 10, 60), 24), rng.normal(0, 10, len(times))
    for errors, share in ((lasting, 1), (passing, 0)):
        load = 100 + errors
        usual, raised = (
            PowerForecast(times, load + extra * (np.arange(len(times)) == now - 1), 3600, Extras()).expected(
                now, now, now + 1, 0
            )
            for extra in (0, 20)
        )
        assert (raised - usual)[0] / 20 == approx(share, abs=0.2)


def test_the_rest_of_a_month_is_the_last_two_weeks_again_and_a_users_forecast_holds_only_as_far_as_it_is_known():
    times = axis(40)
    load = np.random.default_rng(1).uniform(0, 9, len(times))
    forecast = PowerForecast(times, load, 3600, Extras(forecast=np.full(len(times), 99.0)))
    assert list(forecast.stand_in(480, 528, 816)) == list(load[528 - 336 : 480])
    assert list(forecast.expected(480, 470, 540, own_until=528) == 99) == [False] * 10 + [True] * 48 + [False] * 12


def test_the_outcomes_of_a_users_forecast_are_its_errors_on_each_day_so_far():
    times, errors = axis(5), np.array([3.0, -2.0, 1.0, 0.0, 77.0])
    forecast = PowerForecast(times, 50 + errors.repeat(24), 3600, Extras(forecast=np.full(len(times), 50.0)))
    outcomes = forecast.outcomes(4 * 24 + 5, 4 * 24 + 9, own_until=len(times))
    assert outcomes[:4].tolist() == [[50 + error] * 3 for error in errors[3::-1]]
    assert np.isnan(outcomes[4:]).all()


def test_the_error_of_an_odd_day_makes_no_outcome_that_no_day_came_near():
    """On one day the forecast was a holiday's 20, and the load the usual 100."""
    times = axis(10)
    own = np.where(times.day == 4, 20.0, 100.0)
    outcomes = PowerForecast(times, np.full(len(times), 100.0), 3600, Extras(forecast=own)).outcomes(220, 230, 240)
    assert outcomes[:9] == approx(100)
