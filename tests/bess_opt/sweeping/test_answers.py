from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from builders import LOSSLESS, SMALL_SEARCH, pack, simulate_case, site_case

import bess_opt
from bess_opt import InfeasibleError
from bess_opt.inputs import site
from bess_opt.registry import STUDIES
from bess_opt.schema.sweep import BreakEven
from bess_opt.solvers.kernel import Kernel
from bess_opt.sweeping import break_even, worker
from bess_opt.sweeping.run_figures import flattened

pytestmark = pytest.mark.usefixtures("in_process")

ENERGY, EFFICIENCY, PRICE = "battery.energy_kwh", "battery.discharge_efficiency", "battery.cost_per_kwh"
RANDOM = np.random.default_rng(0).uniform(0.02, 0.3, 96)
ECONOMICS = {"years": 10, "discount_rate": 0.05}


def assert_equal_to_fresh_runs(case, vary, overrides=None):
    overrides = overrides or {}
    result = bess_opt.sweep(case, vary, overrides=overrides)
    for row in result.tables["runs"].to_dict("records"):
        fresh = bess_opt.run(case, overrides=overrides | {key: row[key] for key in vary})
        figures = {
            name: value
            for name, value in flattened(STUDIES[fresh["study"]].declaration, fresh.data).items()
            if name in row
        }
        figures = {name: value for name, value in figures.items() if value is not None}
        assert len(figures) > 15
        for name, value in figures.items():
            assert row[name] == (value if isinstance(value, str | bool) else pytest.approx(value, 1e-9, 1e-9)), name
    return result


def test_runs_that_move_between_one_optimum_ties_and_binaries_equal_fresh_runs_and_read_once(monkeypatch):
    reads, read = [], worker.read_uncached
    monkeypatch.setattr(worker, "read_uncached", lambda *given: reads.append(given[0]) or read(*given))
    vary = {"tariff.energy_price_per_kwh": [0.0, 0.01, -0.15, 0.02], "battery.charge_efficiency": [0.8, 0.9]}
    assert_equal_to_fresh_runs(site_case(price=RANDOM[:12]), vary)
    assert reads == ["price"]


def test_a_site_is_laid_out_again_only_for_a_key_that_it_depends_on(monkeypatch):
    laid, lay_out = [], site.lay_out
    case = site_case({"ageing": "lfp", "cost_per_kwh": 100}, price=RANDOM[:24], economics=ECONOMICS)
    vary = {"battery.enclosure_temperature_c": [15, 40], ENERGY: [50, 80], "economics.discount_rate": [0.02, 0.08]}
    assert_equal_to_fresh_runs(case, vary)
    monkeypatch.setattr(site, "lay_out", lambda *given: laid.append(given) or lay_out(*given))
    bess_opt.sweep(case, {key: vary[key] for key in list(vary)[1:]})
    assert len(laid) == 2  # for the report, and in the worker


@pytest.mark.parametrize(
    ("battery", "keys"),
    [
        ({"energy_kwh": [20, 40]}, {}),
        (
            {"energy_kwh": {"max": 40, "step": 20}},
            {"uncertainty": {"scenarios": {"a": {}, "b": {"grid.import_limit_kw": 5}}}},
        ),
    ],
    ids=["a list of sizes", "scenarios"],
)
def test_inputs_that_hold_the_battery_follow_its_price(battery, keys):
    case = site_case(battery | {"cost_per_kwh": 1}, study="size", price=RANDOM[:24], economics=ECONOMICS, **keys)
    assert assert_equal_to_fresh_runs(case, {PRICE: [10, 30]}).tables["runs"]["finance.npv"].is_unique


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arbitrage", "commercial", "merchant", "lithium-cabin"])
def test_reading_a_site_looks_at_no_more_of_the_battery_and_the_economics_than_its_key_holds(name):
    case = bess_opt.load_case(name)
    seen = ("products", "lists_sizes", "coupling", "enclosure_temperature_c", "cells", "converters")
    battery = SimpleNamespace(**{key: getattr(case.battery, key) for key in seen})
    blind = case.model_copy(update={"battery": battery, "economics": SimpleNamespace(currency=case.economics.currency)})
    assert site.read_inputs(blind).warnings == site.read_inputs(case).warnings


def test_designs_go_through_the_kernel_as_one_batch_and_equal_fresh_runs(monkeypatch):
    widths, run = [], Kernel.run
    monkeypatch.setattr(Kernel, "run", lambda self, d, *a, **k: widths.append(d.shape[1]) or run(self, d, *a, **k))
    vary = {"packs.0.parallel": [2, 10], "control.soc_band": [0.0, 0.2]}
    result = assert_equal_to_fresh_runs("two-packs", vary, {"series.frequency.generated.days": 0.02})
    assert widths == [4, 1, 1, 1, 1]
    assert list(result.tables["runs"]["result.packs.0.parallel"]) == [2, 2, 10, 10]


@pytest.mark.slow
def test_a_codesign_sweep_names_the_recommended_combination():
    small = SMALL_SEARCH | {"candidates.combinations": ["C3"]}
    result = bess_opt.sweep("hybrid", {"economics.years": [10]}, overrides=small)
    fresh = bess_opt.run("hybrid", overrides=small | {"economics.years": 10})
    chosen = fresh[fresh["recommendation"]]
    assert result["distribution.p50"] == pytest.approx(chosen["tco"], rel=1e-9)
    assert result["decisions.0.decision"].startswith(f"{chosen['combination']} (")


def test_a_grid_gives_swings_a_heat_map_and_percentiles_that_check_on_paper(trader):
    result = bess_opt.sweep(trader, {EFFICIENCY: [0.5, 1], ENERGY: [100, 200, 300]})
    assert list(result.tables["runs"]["cost.saving"]) == pytest.approx([15, 30, 45, 30, 60, 90])
    assert list(result.tables["sensitivity"]["key"]) == [ENERGY, EFFICIENCY]
    assert list(result.tables["sensitivity"]["swing"]) == pytest.approx([45, 30])
    assert np.array(result["heat_map.means"]) == pytest.approx(np.array([[15, 30, 45], [30, 60, 90]]))
    assert [result[f"distribution.{mark}"] for mark in ("p10", "p50", "p90")] == pytest.approx([22.5, 37.5, 75])
    assert f"{ENERGY} matters most" in result.summary[0]


def test_one_at_a_time_moves_each_key_alone_from_the_case(trader):
    normal = {"distribution": "normal", "mean": 100, "sd": 10}
    result = bess_opt.sweep(trader, {ENERGY: normal, EFFICIENCY: [0.5]}, method="one_at_a_time")
    runs = result.tables["runs"]
    assert list(runs[ENERGY]) == pytest.approx([100, 87.184484, 112.815516, 100])
    assert list(runs[EFFICIENCY]) == [1, 1, 1, 0.5]
    assert [(row["low"], row["high"]) for row in result["sensitivity"]] == [
        pytest.approx(pair) for pair in ((15, 30), (26.155345, 33.844655))
    ]


@pytest.mark.parametrize(("method", "column", "exact"), [("morris", "mu_star", 30), ("sobol", "total", 1)])
def test_indices_find_the_one_key_that_matters(trader, method, column, exact):
    vary = {"battery.power_kw": {"min": 400, "max": 600}, ENERGY: {"min": 100, "max": 200}}
    first, second = bess_opt.sweep(trader, vary, method=method, samples=8)["sensitivity"]
    assert (first["key"], second[column]) == (ENERGY, pytest.approx(0, abs=1e-9))
    assert first[column] == pytest.approx(exact, abs=first[f"{column}_ci"] + 1e-6)


def test_a_latin_hypercube_finds_the_percentiles_of_a_uniform_figure(trader):
    result = bess_opt.sweep(trader, {ENERGY: {"min": 100, "max": 200}}, samples=20)
    assert [result[f"distribution.{mark}"] for mark in ("p10", "p50", "p90")] == pytest.approx([33, 45, 57], abs=1.5)


def test_the_break_even_price_of_an_optional_battery_is_what_a_kwh_earns():
    """A kWh earns 0.3 in each of the 4,380 two-hour cycles of the one year, and NPV then rests at zero."""
    battery = LOSSLESS | {"energy_kwh": {"max": 100}, "power_kw": {"max": 100}, "cost_per_kwh": 1}
    case = site_case(battery, study="size", price=[0, 0.3], economics={"years": 1, "discount_rate": 0})
    case["series"]["price"].index -= pd.DateOffset(years=1)
    result = bess_opt.sweep(case, {PRICE: [100, 200, 2000]}, break_even={"key": PRICE, "min": 100, "max": 2000})
    assert result["break_even.low"] < 1314 < result["break_even.high"] < result["break_even.low"] + 1.9
    assert result["break_even.value"] == pytest.approx(1314, rel=1e-6)
    assert result.summary[0].startswith(f"The investment stops paying at {PRICE} = 1,314 ")
    assert [(row["decision"], row["runs"]) for row in result["decisions"]] == [
        ("100 kWh and 100 kW", 2),
        ("no battery", 1),
    ]


def test_a_key_of_whole_numbers_is_searched_in_whole_numbers():
    """Each string holds 20 kWh above empty, and 250 kWh are asked for."""
    case = simulate_case(pack(), [50] * 5, step_s=3600)
    result = bess_opt.sweep(case, figure="unserved_kwh", break_even={"key": "packs.0.parallel", "min": 1, "max": 40})
    assert [result[f"break_even.{key}"] for key in ("low", "high", "value")] == [12, 13, 13]


@pytest.mark.parametrize(
    ("of", "law", "root", "changes"),
    [
        ("figure", lambda x: x**3 - 2, 2 ** (1 / 3), 1),
        ("figure", lambda x: max(np.exp(-x) - 0.01, 0), np.log(100), 1),
        ("figure", lambda x: 1 if x > np.pi else -1000, np.pi, 1),
        ("figure", lambda x: (x - 1) * (x - 7), 1, 2),
        ("decision", lambda x: "a" if x < 4.2 else "b" if x < 4.9 else "c", 4.2, None),
    ],
)
def test_the_search_brackets_the_first_change_within_its_tolerance(of, law, root, changes):
    found = break_even.search(BreakEven(key="x", min=0, max=10, of=of), False, lambda values: list(map(law, values)))
    assert found["low"] <= root <= found["high"] <= found["low"] + 0.01
    assert found["low"] <= found["value"] <= found["high"]
    assert (found["changes"], found["runs"] <= 28) == (changes or found["changes"], True)


def test_the_search_invents_no_value_where_nothing_changes_and_gives_up_where_runs_fail():
    asked = BreakEven(key="x", min=0, max=10)
    assert break_even.search(asked, False, lambda values: [1] * len(values))["value"] is None
    found = break_even.search(asked, False, lambda values: [None if 4 < x < 6 else x - 5 for x in values])
    assert (found["low"], found["high"], found["lacking"]) == (4, 6, 4)


def test_runs_that_are_infeasible_or_invalid_are_listed_and_counted_as_lacking():
    case = site_case(LOSSLESS, price=[0.1, 0.1], load=[0, 40], grid={"import_limit_kw": 20})
    result = bess_opt.sweep(case, {"battery.soc_min": [0, 0.5], "battery.soc_max": [0.1, 1]})
    assert list(result.tables["runs"]["status"]) == ["infeasible", "ok", "invalid", "ok"]
    assert (result["distribution.runs"], result["distribution.lacking"]) == (2, 2)
    assert result.warnings[0].startswith("2 of 4 runs gave no result")
    with pytest.raises(InfeasibleError, match="no run gave a result"):
        bess_opt.sweep(case, {"battery.soc_max": [0.1]})


def test_progress_counts_runs_and_gives_the_time_left(trader):
    calls = []
    bess_opt.sweep(trader, {ENERGY: [1, 2, 3]}, progress=lambda *call: calls.append(call))
    assert [call[1:] for call in calls] == [(done, 3) for done in range(4)]
    assert calls[1][0].endswith(" s left")


@pytest.mark.parametrize(
    ("case", "key", "value", "named"),
    [("cabin", "load.power_w", 280, "bank.name"), ("campus", "decision.capex_importance", 9, "winner")],
)
def test_the_decision_of_a_study_that_chooses_is_that_of_a_fresh_run(case, key, value, named):
    days = [f"series.{name}.generated.days" for name in ("irradiance", "ambient_temperature") if case == "campus"]
    short = dict.fromkeys(days, 3)
    result = bess_opt.sweep(case, {key: [value]}, overrides=short)
    assert result["decisions.0.decision"].split(",")[0] == bess_opt.run(case, overrides=short | {key: value})[named]
    assert result["distribution.runs"] == 1


def test_keys_that_matter_equally_are_said_to_tie(trader):
    result = bess_opt.sweep(trader, {EFFICIENCY: [0.5, 1], ENERGY: [100, 200]})
    assert "ties for first" in result.summary[0]
