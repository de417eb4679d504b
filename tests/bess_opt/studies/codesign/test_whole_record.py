"""The search on the whole record, the race, and what the answer says."""

import numpy as np
import pytest
from builders import BOX, SMALL_SEARCH, own_case, series
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bess_opt
from bess_opt import InfeasibleError, load_case
from bess_opt.inputs.plant import Profile, read_inputs
from bess_opt.studies.codesign.coarsening import coarsened
from bess_opt.studies.codesign.ranking import Ranker
from bess_opt.studies.codesign.samples import choose_samples

LOSSLESS = {"converters.box.efficiency": 1}
CALM = [4, -4] * 200


def samples_of(case):
    return choose_samples(case, read_inputs(case).data)


def chosen(result):
    return result[result["recommendation"]]


@given(st.integers(0, 99), st.integers(2, 30))
def test_a_coarse_record_keeps_the_energy_of_each_span_and_stays_within_the_records_range(seed, factor):
    signal = np.random.default_rng(seed).normal(size=40 * factor + 3).cumsum()
    coarse = coarsened(Profile(series(signal).index, 1.0, np.column_stack([signal, signal])), factor)
    spans, pairs = signal[:-3].reshape(20, -1), coarse.rows[:, 0].reshape(20, 2)
    assert (coarse.step_s, len(coarse.timestamps)) == (factor, 40)
    assert pairs.mean(axis=1) == approx(spans.mean(axis=1))
    assert np.median(pairs.std(axis=1) / spans.std(axis=1)) == approx(1)
    assert signal.min() - 1e-9 <= pairs.min() <= pairs.max() <= signal.max() + 1e-9


def test_a_smooth_record_gets_a_long_step_and_a_spiky_one_keeps_its_own():
    seconds = np.arange(2 * 86_400)
    smooth = samples_of(own_case(10 * np.sin(seconds / 1000), 1)).facts
    assert (smooth["step_s"], smooth["steps"], smooth["window"]["rule"]) == (60, 2880, "whole")
    assert 0 < smooth["step_error"]["throughput"] < 0.015
    spiky = samples_of(own_case(np.random.default_rng(0).choice([-30, 0, 30], len(seconds), p=[0.02, 0.96, 0.02]), 1))
    assert (spiky.facts["step_s"], spiky.early.steps) == (1, len(seconds))


@pytest.mark.parametrize("changes", [{"formulas": "published"}, {"search.window_h": 8}])
def test_the_papers_eight_hours_are_kept_where_asked_for(changes):
    facts = samples_of(load_case("hybrid", {"series.frequency.generated.days": 1} | changes)).facts
    assert (facts["steps"], facts["step_s"], facts["window"]["rule"]) == (28_800, 1, "typical")


@pytest.mark.slow
def test_a_record_of_months_is_searched_on_stated_days_that_hold_its_hardest():
    duty = np.tile([4.0, -4.0], 12 * 90)
    duty[24 * 50 + 10 : 24 * 50 + 12] = 17.5, -17.5  # 40 % of 43.75 kWh
    result = bess_opt.run(own_case(duty, 3600, **LOSSLESS, **{"requirement.max_unserved_fraction": 0}))
    window = result["search.window"]
    assert (window["duration_h"], len(window["hardest_days"])) == (168, 7)
    assert "2024-02-20T00:00:00" in window["hardest_days"]
    assert chosen(result)["feasible"]
    assert 43.75 <= chosen(result)["energy_kwh"] <= 45
    assert "2024-02-20" in result.report_html()


def test_the_hardest_day_may_be_the_last_and_incomplete():
    samples = samples_of(own_case([*[4, -4] * 12 * 90, 9, -9], 3600))
    assert samples.facts["window"]["hardest_days"][-1] == "2024-03-31T00:00:00"
    assert samples.final.hardest.rows[-2:, 0].tolist() == [9, -9]


@pytest.mark.parametrize(("hold", "least_kwh"), [(False, 40), (True, 14 / 0.4 / 0.8)])
def test_the_limit_at_the_end_of_life_takes_the_energy_that_arithmetic_says(hold, least_kwh):
    changes = {"requirement.hold_at_end_of_life": hold, "requirement.max_unserved_fraction": 0}
    result = bess_opt.run(own_case([14, -14] * 3, 3600, **LOSSLESS, **changes, **{"cells.strong.cost_per_kwh": 50}))
    assert least_kwh <= chosen(result)["energy_kwh"] + 1e-9 < 1.01 * least_kwh
    assert (chosen(result)["replay"]["end_of_life_unserved_fraction"] == 0) == hold
    assert any("hold_at_end_of_life" in warning for warning in result.warnings) != hold


def test_where_rare_hours_defeat_every_design_the_answer_says_so_and_gives_the_least_energy():
    changes = LOSSLESS | {"requirement.max_unserved_fraction": 0}
    result = bess_opt.run(own_case([*CALM, 30, -30, *CALM], 3600, **changes))
    assert result.summary[0].startswith("No design of up to 46 kWh meets the limit on unserved energy; the nearest")
    assert (chosen(result)["feasible"], chosen(result)["energy_kwh"] > 44) == (False, True)
    assert result["least_energy.unmet_limits"] == ["energy"]
    assert result["least_energy.unserved_kwh"] == 0
    assert 30 / 0.4 <= result["least_energy.energy_kwh"] <= 1.02 * 30 / 0.4
    assert result["combinations.0.front"]
    assert "The least energy that meets the limit" in result.report_html()


def test_where_every_hour_defeats_every_design_the_error_gives_the_least_energy():
    with pytest.raises(InfeasibleError, match=r"The least energy found to meet it is 7[5-9]"):
        bess_opt.run(own_case([30, -30] * 3, 3600, **LOSSLESS))


def test_more_energy_is_not_offered_for_a_shortfall_of_power():
    result = bess_opt.run(own_case([*CALM, 900, -900, *CALM], 60, **{"search.window_h": 2}))
    assert result["least_energy"] is None
    assert "More energy alone would not do" in result.summary[1]


@pytest.mark.parametrize("method", ["weighted_sum", "topsis"])
@pytest.mark.parametrize("unserved", [0, 0.002, 0.1])
def test_leaving_losers_off_the_list_never_changes_the_winner(method, unserved):
    ranker, random = Ranker(load_case("hybrid", {"ranking.method": method})), np.random.default_rng(0)
    for _ in range(100):
        marks = random.uniform([4e4, -1, -20, -1, 0, 0], [9e4, -0.8, -2, -0.1, unserved, 0], (8, 6))
        kept = np.union1d(np.flatnonzero(random.random(8) < 0.5), [first := ranker.first(marks)])
        assert kept[ranker.first(marks[kept])] == first


@pytest.mark.parametrize("unserved", [0, 0.02])
def test_life_beyond_the_years_of_ownership_scores_only_where_the_cost_does_not_credit_it(unserved):
    marks = np.array([[100, -0.9, -10, -1, unserved, 0], [110, -0.9, -20, -1, unserved, 0]])
    firsts = [Ranker(load_case("hybrid", {"economics.residual_value": on})).first(marks) for on in (True, False)]
    assert firsts == [0, 1]


@pytest.mark.slow
def test_the_race_stops_a_combination_that_is_far_behind_and_changes_nothing_for_the_winner():
    changes = {"series.frequency.generated.days": 0.25, "search.population": 24, "search.generations": 35}
    both, alone = (
        bess_opt.run("hybrid", overrides=changes | {"candidates.combinations": names})
        for names in (["C2", "C3"], ["C3"])
    )
    behind, ahead = (one["search"] for one in both["combinations"])
    assert (behind["generations"], behind["replayed_designs"], ahead["generations"]) == (7, 0, 35)
    assert behind["front_size"] > 0
    assert both["best"] == alone["best"]


@pytest.mark.slow
def test_the_nearer_a_combination_is_to_the_leader_the_longer_it_is_searched():
    dearer = {"same": 0, "near": 0.003, "close": 0.008, "behind": 0.02, "far": 0.06}
    free = {f"cells.{name}.cost_per_kwh": 1e-6 for name in ("weak", "strong")}  # so that converters are all the cost
    changes = {
        "converters": {name: BOX | {"efficiency": 1, "cost_per_kw": 100 * (1 + more)} for name, more in dearer.items()},
        "candidates.topologies": [[name, name] for name in dearer],
        "search.generations": 50,
        "economics.residual_value": True,
        "ranking.weights": {"cost": 1, "efficiency": 0, "battery_life": 0, "reliability": 0},
    }
    result = bess_opt.run(own_case(**free | changes))
    assert [one["search"]["generations"] for one in result["combinations"]] == [50, 50, 25, 11, 7]


@pytest.mark.slow
def test_the_answer_is_one_short_sentence_even_with_long_names():
    cells = {"x" * 300: {"base": "lto"}, "y" * 300: {"base": "lfp"}}
    candidates = {"cell_pairs": [list(cells)], "topologies": [["pcs1", "pcs1"]]}
    result = bess_opt.run("hybrid", overrides=SMALL_SEARCH | {"cells": cells, "candidates": candidates})
    assert result.summary[0].startswith("Buy ")
    assert len(result.summary[0]) <= 200
    assert "pcs1" not in " ".join(result.summary)


def twins(other=(), **changes):
    """Two cells that differ in price, and in what `other` says. Either is enough alone."""
    cell = {"capacity_ah": 10, "calendar_life_years": 12, "cycle_life": 1e6, "max_charge_c": 5, "max_discharge_c": 5}
    keys = {f"cells.{name}.{key}": value for name in ("weak", "strong") for key, value in cell.items()}
    keys |= {"cells.strong.cost_per_kwh": 200, "economics.battery_price_decline": 0}
    keys |= {f"cells.weak.{key}": value for key, value in dict(other).items()}
    return bess_opt.run(own_case([10, -10] * 30, 60, **LOSSLESS | keys | changes))


def test_a_choice_that_costs_more_than_a_rival_says_what_it_has_in_return():
    result = twins({"calendar_life_years": 10}, **{"cells.strong.cost_per_kwh": 104, "economics.years": 5})
    assert chosen(result)["packs"][0]["cell"] == "strong"
    reasons = {line.partition("(5 to 15). ")[2] for line in result.summary if "more than" in line}
    assert reasons == {"In return it has the longer life."}
    assert not any("In return" in line for line in result.summary if "less than" in line)


@pytest.mark.slow
def test_a_lead_in_reliability_is_named_where_the_rivals_longer_life_does_not_count():
    changes = {"series.frequency.generated.days": 2, "cells.lto.cost_per_kwh": 400, "candidates.combinations": ["C3"]}
    result = bess_opt.run("hybrid", overrides=changes)
    hybrid, single = chosen(result), result["single_chemistry"]
    assert (hybrid["tco"] > single["tco"], hybrid["life_years"] < single["life_years"]) == (True, True)
    lead = hybrid["converter_mtbf_years"] / single["converter_mtbf_years"] - 1
    assert result.summary[2].endswith(
        f"In return it has converters that score {100 * lead:.1f} % higher for reliability. "
        "Life beyond 10 years counts only through the cost."
    )


def test_how_often_the_choice_stays_first_is_the_chance_that_its_price_stays_lower():
    changes = {"cells.strong.cost_per_kwh": 110, "uncertainty": {"lifetime_spread": 0, "samples": 20_000}}
    firm = twins(**changes)["firmness"]
    # The logarithm of the ratio of the two prices has mean log(1.1) and deviation 0.1 times the root of 2.
    assert firm["first_frequency"] == approx(0.75, abs=0.02)
    assert (firm["holds_at_both_ends"], firm["life_ranges"]) == (True, ["assumed"])


def test_an_ageing_model_sets_a_finalists_life_and_cost():
    result = twins(
        {"ageing": {"model": "datasheet", "depth": [1], "cycles": [4000]}}, **{"cells.strong.cost_per_kwh": 9000}
    )
    design = result["single_chemistry"]
    life = 4000 / (10 * 8760 / 2 / design["energy_kwh"])
    assert 10 / 3 < life < 5  # so it is replaced twice
    assert (design["life_years"], design["replay"]["ageing"][0]["life_years"]) == approx((life, life))
    assert design["tco"] == approx(design["capex"] + 2 * 100 * design["energy_kwh"], rel=1e-6)
    assert design["replay"]["tco_with_ageing"] == design["tco"]
    aged = design["replay"]["ageing"][0]
    ends = [result[f"firmness.{end}_lives.life_years"] for end in ("short", "long")]
    assert ends == approx([aged["life_years_low"], aged["life_years_high"]])
    assert 'id="chart-ageing"' in result.report_html()


def test_an_ageing_model_decides_the_rank():
    brief = {"model": "datasheet", "depth": [1], "cycles": [1e6], "calendar_life_years": 1}
    cells = [[pack["cell"] for pack in chosen(twins(other))["packs"]] for other in ({}, {"ageing": brief})]
    assert cells == [["weak"], ["strong"]]


def test_a_choice_that_fails_at_the_short_end_of_its_cells_lives_says_so():
    ageing = {"model": "datasheet", "depth": [1], "cycles": [1e9], "calendar_life_years": 11}
    result = twins({"ageing": ageing}, **{"cells.strong.cost_per_kwh": 120, "economics.years": 6})
    assert (chosen(result)["packs"][0]["cell"], result["firmness.holds_at_both_ends"]) == ("weak", False)
    assert "40 kWh of strong would lead at the short end" in result.summary[-1]


def test_every_life_has_a_range_which_is_assumed_where_the_cell_names_no_ageing_model():
    result = twins()
    design = chosen(result)
    for life in (design, design["replay"], *design["packs"], *result["single_chemistries.0.front"]):
        assert [life[f"life_years{end}"] for end in ("", "_low", "_high")] == approx([12, 6, 18])
    for table in ("fronts", "finalists"):
        assert result.tables[table][["life_years_low", "life_years_high"]].to_numpy()[0] == approx([6, 18])
    # Within ten years, cells that last six are bought again once.
    assert result["firmness.short_lives.tco"] == approx(design["tco"] + design["battery_cost"])
    assert "12 years (6 to 18)" in result.summary[1]
    assert "leaves none of the energy unserved" in result.summary[1]
    assert "<dd>12 years <small>6 to 18</small></dd>" in result.report_html()


def test_a_finalist_has_the_range_that_simulate_gives_the_same_pack():
    result = twins({"ageing": "lfp"}, **{"cells.strong.cost_per_kwh": 9000})
    design, case = chosen(result), result["case"]
    pack = {key: design["packs"][0][key] for key in ("cell", "converter", "series", "parallel", "modules")}
    pack |= {key: case["requirement"][key] for key in ("soc_min", "soc_max", "initial_soc")}
    keys = {"format_version": 1, "study": "simulate", "packs": [pack], "series": {"power": series([10, -10] * 30, 60)}}
    alone = bess_opt.run(keys | {key: case[key] for key in ("cells", "converters", "max_step_s")})
    winner = result.tables["finalists"].query("winner and combination == @design['combination']").iloc[0]
    for key in ("life_years", "life_years_low", "life_years_high"):
        assert (design[key], winner[key]) == approx((alone[key], alone[key]))
    assert alone["life_years_low"] != approx(alone["life_years"] / 2)
