"""A year of daily bids against the perfect plan and PyPSA's rolling horizon, and the shares kept on measured data."""

import gc
import json
import sys
import time
import timeit

import numpy as np
import pandas as pd
from harness import DATA, HERE, peer

import bess_opt
from bess_opt.inputs import profiles

sys.path.append(str(HERE.parent / "support"))
import operation_cases as cases

REPEATS = 4


def speed(peer_days=365):
    """Processor time from data to result. A run with bids also makes the perfect plan, which is counted against it."""
    price = profiles.generate("day_ahead_price", 365, 1)
    perfect = {"study": "dispatch", "battery": cases.TRADER, "series": {"price": price}}
    if DATA.is_dir():
        perfect = {key: value for key, value in cases.germany(DATA, 2024).items() if key != "operation"}
    bids = perfect | {"operation": {"controller": "forecast", "prices": "bid"}}
    timers = [
        timeit.Timer(lambda case=case: bess_opt.run(case), gc.enable, time.process_time) for case in (perfect, bids)
    ]
    perfect_s, bids_s = map(min, zip(*([timer.timeit(1) for timer in timers] for _ in range(REPEATS)), strict=True))
    given = {"battery": cases.TRADER, "price": perfect["series"]["price"].tolist()[: 24 * peer_days]}
    version, peer_s = json.loads(peer("pypsa_rolling.py", json.dumps(given)))
    print(f"Perfect plan {perfect_s:.2f} s; with daily bids {bids_s:.2f} s; PyPSA {version} {peer_s:.1f} s")
    slower, faster = bids_s / perfect_s, peer_s / bids_s
    return {
        f"A year of daily bids: {slower:.1f} times as long as the perfect plan (target 3)": slower <= 3,
        f"A year of daily bids: {faster:.0f} times the speed of PyPSA's rolling horizon (target 20)": faster >= 20,
    }


def share(case):
    return bess_opt.run(case)["operation.share_of_perfect"]


def bids():
    found = {}
    for year in (2022, 2023, 2024):
        kept = share(cases.germany(DATA, year))
        found[f"Bids in Germany, {year}: {100 * kept:.1f} % of perfect foresight (target 90)"] = kept >= 0.9
    for market, baseline in (("DE", 89.2), ("PJM", 90.9)):
        kept = 100 * share(cases.epftoolbox(DATA, market))
        found[f"Bids on DNN forecasts, {market}: {kept:.1f} % (target {baseline} within 0.3)"] = (
            abs(kept - baseline) <= 0.3
        )
    return found


def home():
    def daily(case):
        return bess_opt.run(case)["operation.cost"] / 30

    starts = pd.date_range("2011-08-01", periods=11, freq="30D")
    costs = pd.DataFrame(
        [
            (daily(cases.solar_home(DATA, "forecast", one)), daily(cases.solar_home_on_the_mean_day(DATA, one)))
            for one in starts
        ],
        starts,
        ["our forecast", "the mean day"],
    )
    print(f"The solar home's cost a day, in each 30 days:\n{costs.round(4)}\n{costs.mean().round(4).to_string()}")
    cost = costs["our forecast"]["2011-11-29"]
    return {f"The solar home: {cost:.4f} a day (target 0.5086)": cost <= 0.5086}


def peaks():
    building, geisel = cases.music_building(DATA), cases.geisel_load(DATA)
    print(f"Three years of a building at 15 min: {100 * share(building):.1f} % of perfect foresight")
    sites = {
        "Geisel Library, July to September": (geisel["2019-07":"2019-09"], 400, 50),
        "Geisel Library": (geisel, 400, 100),
        "Music building": (building["series"]["load"].tz_convert(building["timezone"])["2019"], 80, 20),
        "Cambridge building": (cases.cambridge_load(DATA), 300, 75),
    }
    for name, (load, energy_kwh, power_kw) in sites.items():
        best = max(
            share(cases.peak_shaver(load, energy_kwh, power_kw, controller="rule", peak_threshold_kw=kw))
            for kw in load.max() - power_kw * np.linspace(0.1, 2, 20)
        )
        kept = share(cases.peak_shaver(load, energy_kwh, power_kw))
        print(f"{name}: {100 * kept:.0f} % on forecasts, and {100 * best:.0f} % on the best of 20 thresholds")


def measure():
    found = speed()
    if DATA.is_dir():
        found |= bids() | home()
        peaks()
    return found
