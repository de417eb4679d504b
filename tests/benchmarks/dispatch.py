"""Dispatch against PyPSA and HiGHS alone on the same linear program, and the time and memory of sizing."""

import gc
import json
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
from harness import DATA, peak_bytes, peer, whole_command

import bess_opt
from bess_opt.inputs import profiles

BATTERY = {"energy_kwh": 2000, "power_kw": 1000, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
REPEATS = 4
LIBRARY = DATA / "load/ucsd_geisel_library_2019_15min.csv"
CONTINUOUS = {"battery.energy_kwh.step": "", "battery.power_kw.step": ""}
CATALOGUE = (
    '{cell = ["lfp", "nmc", "lto", "lfp_second_life"], converter = ["pcs1", "pcs2"], energy_kwh = {max = 4000}, '
    "power_kw = {max = 1000}, soc_min = 0.1, soc_max = 0.9, enclosure_temperature_c = 25}"
)


def prices(step_min, years=1):
    """Raised above zero, since PyPSA would charge and discharge at once at a negative price."""
    hourly = np.concatenate([profiles.generate("day_ahead_price", 365, 1 + year, None) for year in range(years)])
    values = np.repeat(hourly - hourly.min() + 0.005, 60 // step_min)
    values *= np.random.default_rng(0).uniform(0.97, 1.03, len(values))
    return pd.Series(values, pd.date_range("2025", periods=len(values), freq=f"{step_min}min"))


def case_of(price):
    return {"study": "dispatch", "battery": BATTERY, "series": {"price": price}}


def arbitrage(step_min, target):
    price, costs = prices(step_min), []
    given = {"battery": BATTERY, "price": price.tolist(), "step_min": step_min, "repeats": REPEATS}
    version, peer_s, optimum = json.loads(peer("pypsa_arbitrage.py", json.dumps(given)))

    def solve():
        costs.append(bess_opt.run(case_of(price))["cost.with_battery"])

    seconds = min(timeit.repeat(solve, gc.enable, number=1, repeat=REPEATS))
    apart, ratio = abs(costs[-1] / optimum - 1), seconds / peer_s
    print(f"{len(price):6,}: {seconds:.2f} s for {costs[-1]:,.3f}; PyPSA {version} {peer_s:.2f} s for {optimum:,.3f}")
    return {
        f"{len(price):,} steps: {ratio:.2f} of PyPSA's time (target {target:.2f})": ratio <= target,
        f"{len(price):,} steps: the optima differ by {apart:.1e} (target 1e-6)": apart <= 1e-6,
    }


def overhead():
    """Against HiGHS' own `run` on the exported matrix, already loaded. The two take turns, to share any noise."""
    case, ours_s, alone_s = case_of(prices(60)), [], []
    with tempfile.TemporaryDirectory() as scratch:
        path = str(bess_opt.export(case, Path(scratch, "year.mps")))
        for _ in range(2 * REPEATS):
            highs = highspy.Highs()
            highs.setOptionValue("output_flag", False)
            highs.readModel(path)
            alone_s.append(timeit.timeit(highs.run, timer=time.process_time, number=1))
            ours_s.append(timeit.timeit(lambda: bess_opt.run(case), gc.enable, time.process_time, number=1))
    ratio = min(ours_s) / min(alone_s)
    print(f"An hourly year: {min(ours_s):.3f} s from data to result; HiGHS alone {min(alone_s):.3f} s")
    return {f"An hourly year: {ratio:.2f} times HiGHS alone (target 1.5)": ratio <= 1.5}


def cost_of_years(years):
    """Seconds, and the bytes by which the process grows, once everything is imported."""
    bess_opt.run(case_of(prices(60)[:48]))
    case, before = case_of(prices(60, years)), peak_bytes()
    seconds = [timeit.timeit(lambda: bess_opt.run(case), gc.enable, number=1)]
    grown = peak_bytes() - before
    seconds += timeit.repeat(lambda: bess_opt.run(case), gc.enable, number=1, repeat=REPEATS - 1)
    return min(seconds), grown


def scaling():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (one_s, one_bytes), (ten_s, ten_bytes) = pool.map(cost_of_years, (1, 10))
    print(f"One year: {one_s:.2f} s, {one_bytes / 1e6:.0f} MB; ten: {ten_s:.2f} s, {ten_bytes / 1e6:.0f} MB")
    ratios = {"time": ten_s / one_s, "memory": ten_bytes / one_bytes}
    return {f"Ten times the steps: {by:.1f} times the {what} (target 12)": by <= 12 for what, by in ratios.items()}


def measure():
    verdicts = arbitrage(60, 1 / 2) | arbitrage(15, 2 / 3) | overhead() | scaling()
    quarters = CONTINUOUS | {"step_min": 15}
    if LIBRARY.is_file():
        load = f"{{file = '{LIBRARY}', column = 'RealPower', unit = 'kW'}}"
        quarters = CONTINUOUS | {"series": f"{{load = {load}}}", "pv": "", "timezone": "America/Los_Angeles"}
    for name, overrides in (
        ("hourly", {}),
        ("hourly, 8 kinds", {"battery": CATALOGUE}),
        ("15 min, continuous", quarters),
    ):
        seconds, peak, result = whole_command("commercial", overrides | {"operation": "", "lifetime": ""})
        print(f"Sizing, {name}: {seconds:.0f} s, {peak / 1e6:.0f} MB, {result['solver']['status']}")
    print()
    return verdicts | {f"Peak memory of sizing a year at 15 min: {peak / 1e6:.0f} MB (target under 2000)": peak < 2e9}
