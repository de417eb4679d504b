"""A run that restarts from another must give what a fresh one gives, step for step."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import site_case

import bess_opt
from bess_opt.solvers.linear import restarts
from bess_opt.studies.site.formulation import Formulation
from bess_opt.studies.site.optimiser import Memory

RANDOM = np.random.default_rng(0).uniform(0.02, 0.3, 96)
TIME_OF_USE = np.tile([0.1] * 6 + [0.3] * 6, 8)
LOAD = np.random.default_rng(1).uniform(20, 120, 96)
ECONOMICS = {"years": 10, "discount_rate": 0.05}


def restarts_of(cases):
    memory = Memory()
    for case in cases:
        with memory.shared():
            warm = bess_opt.run(case)
        fresh = bess_opt.run(case)
        assert warm["design"] == fresh["design"]
        pd.testing.assert_frame_equal(warm.tables["schedule"], fresh.tables["schedule"], rtol=1e-9, atol=1e-7)
    return memory


def sizing(price, **battery):
    sizes = {"energy_kwh": {"max": 600, "step": 20}, "power_kw": {"max": 200, "step": 10}}
    battery = sizes | {"cost_per_kwh": price, "cost_per_kw": 150} | battery
    keys = {"load": LOAD, "price": TIME_OF_USE, "tariff": {"demand_price_per_kw": 12, "export_price_per_kwh": 0.02}}
    return site_case(battery, study="size", economics=ECONOMICS, **keys)


@pytest.mark.parametrize("prices", [RANDOM, TIME_OF_USE], ids=["one optimum", "ties"])
def test_every_later_dispatch_restarts(prices):
    changes = [{"energy_kwh": 110}, {"energy_kwh": 320}, {"charge_efficiency": 0.7}, {"power_kw": 13}]
    assert restarts_of(site_case(battery, price=prices) for battery in changes).bases.restarts == 3


def test_runs_with_binaries_equal_fresh_runs():
    restarts_of(site_case({"energy_kwh": kwh}, price=RANDOM - 0.1) for kwh in (110, 320, 70))


@pytest.mark.parametrize("seed", range(4))
def test_tariffs_with_ties_of_every_kind_equal_fresh_runs(seed):
    random = np.random.default_rng(seed)

    def case():
        battery = {"energy_kwh": 10.0 * random.integers(5, 30), "max_cycles_per_year": 100 * int(random.integers(1, 8))}
        tariff = {"demand_price_per_kw": int(random.integers(1, 20)), "export_price_per_kwh": 0.0}
        pv = np.tile([0, 0, 0, 0, 100, 200, 200, 100, 0, 0, 0, 0.0], 8)
        keys = {"load": LOAD.round(-1), "price": TIME_OF_USE, "grid": {"export_limit_kw": 30}}
        return site_case(battery, tariff=tariff, **keys) | {"series": site_case(pv=pv, **keys)["series"]}

    assert restarts_of(case() for _ in range(4)).bases.restarts >= 3


def test_the_last_digits_of_a_plan_do_not_change_its_ageing(monkeypatch):
    case, exact = site_case({"ageing": "lfp"}, price=RANDOM), Formulation.schedule
    expected = bess_opt.run(case)["ageing.life_years"]

    def blurred(formulation):
        found = exact(formulation)
        noise = 1e-14 * np.random.default_rng(0).normal(size=len(found.stored_kwh))
        return replace(found, stored_kwh=found.stored_kwh * (1 + noise))

    monkeypatch.setattr(Formulation, "schedule", blurred)
    assert bess_opt.run(case)["ageing.life_years"] == pytest.approx(expected, rel=1e-11)


def test_of_equally_cheap_plans_the_battery_waits_full():
    battery = {"energy_kwh": 10, "power_kw": 10, "charge_efficiency": 1, "discharge_efficiency": 1}
    schedule = bess_opt.run(site_case(battery, price=[0.1, 0.1, 0.1, 0.3, 0.3, 0.3])).tables["schedule"]
    assert schedule["battery_kw"].tolist() == pytest.approx([-10, 0, 0, 0, 0, 10], abs=1e-9)


@pytest.mark.slow
def test_a_sizing_in_whole_steps_restarts():
    assert restarts_of(sizing(price, cycle_life=4000) for price in (200, 220, 500, 120)).bases.restarts >= 3


def test_a_restart_does_not_keep_a_size_that_the_case_no_longer_allows():
    restarts_of([sizing(200, duration_h={"min": 0.5, "max": 9}), sizing(200, duration_h={"min": 0.5, "max": 1})])


def test_sizes_that_cost_the_same_and_sizes_with_no_step_equal_fresh_runs():
    restarts_of(sizing(price, cost_per_kw=0) for price in (200, 0, 210))
    restarts_of(sizing(price, energy_kwh={"max": 600}) for price in (200, 210))


@pytest.mark.slow
def test_each_sizing_of_a_study_restarts_from_its_own_turn_in_the_last(monkeypatch):
    """The ageing model makes a study size more than once, each time at another health."""
    used, exact = [], restarts.exact_sizes
    monkeypatch.setattr(restarts, "exact_sizes", lambda *given: used[-1].append(given[-1]) or exact(*given))
    memory, cases = Memory(), [sizing(price, ageing="lfp") for price in (200, 202)]
    for case in cases:
        used.append([])
        with memory.shared():
            bess_opt.run(case)
    first, second = ([id(trail) for trail in trails[:2]] for trails in used)
    assert first == second
    assert len(set(first)) == 2
    restarts_of([*cases, sizing(120, ageing="lfp")])
