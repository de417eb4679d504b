"""The default search against true fronts."""

import moocore
import pandas as pd
from harness import OVERRIDES

import bess_opt
from bess_opt.inputs.plant import read_inputs
from bess_opt.studies.codesign.window import choose_window, reference_kw

STEP_S = 60
SEEDS = range(11, 16)  # tuning used 0 to 4
CONTROL = {
    "lead_share": {"min": 0, "max": 1, "step": 0.1},
    "soc_band": {"min": 0, "max": 0.4, "step": 0.4},
    "soc_gain": {"min": 0, "max": 2, "step": 2},
}
TWO_SHARES = {"lead_share": {"min": 0.5, "max": 0.8, "step": 0.3}, "soc_band": 0.2, "soc_gain": 2}
LINK = {"dc_link.voltage_v": {"min": 700, "max": 800, "step": 100}}
SPACES = {
    # These lead on the generated or the measured week.
    "C1": {"control": TWO_SHARES},
    "C3": {"requirement.energy_margin": 0.01, "control": TWO_SHARES},
    "C5": {"control": TWO_SHARES} | LINK,
    # This has the finer grid of control, and took no part in tuning.
    "C4": {"requirement.energy_margin": 0.005},
}
# The shipped case's own week and rounds, in a space small enough to exhaust.
WHOLE_WEEK = {
    "requirement.energy_kwh": 113,
    "requirement.energy_margin": 0.017,
    "converters.pcs1.min_voltage_v": 140,
    "control": {"lead_share": {"min": 0.7, "max": 0.8, "step": 0.1}, "soc_band": 0, "soc_gain": 10},
}


def typical_hours():
    """Eight hours at one reading a minute, which keeps the swings of charge at a sixtieth of the steps."""
    case = bess_opt.load_case("hybrid", OVERRIDES)
    record = read_inputs(case).data
    window, _ = choose_window(case, record, reference_kw(case, record))
    frequency = pd.Series(window.rows[:, 0], window.timestamps)[::STEP_S]
    return {"series.frequency": frequency, "max_step_s": STEP_S, "control": CONTROL}


def front(name, changes):
    """Its objectives, all to be minimised; its winner's cost; and the designs simulated."""
    result = bess_opt.run("hybrid", overrides=changes | {"candidates.combinations": [name]})
    # The whole record may admit a winner that the search's step did not.
    rows = result.tables["fronts"].query("combination == @name and end_of_life_unserved_fraction <= 0.001")
    values = rows[["tco", "round_trip_efficiency", "life_years", "converter_mtbf_years"]].to_numpy() * [1, -1, -1, -1]
    return values, result["combinations.0.winner.tco"], result["combinations.0.search.simulated_designs"]


def compare(name, changes, seeds):
    """The designs on the grid and on its front; and for each seed the designs, hypervolume and winner's cost."""
    truth, true_cost, every = front(name, changes | {"search.method": "exhaustive"})
    best, spread = truth.min(axis=0), truth.max(axis=0) - truth.min(axis=0)

    def volume(values):
        return moocore.hypervolume((values - best) / (spread + (spread == 0)), ref=1.1)

    searched = (front(name, changes | {"seed": seed}) for seed in seeds)
    rows = [(count, volume(values) / volume(truth), abs(cost / true_cost - 1)) for values, cost, count in searched]
    return every, len(truth), pd.DataFrame(rows, columns=["designs", "volume", "error"])


def measure():
    common, found = typical_hours(), []
    print(f"{'Measured' if OVERRIDES else 'Generated'} frequency, 8 h at {STEP_S} s; the worst of {len(SEEDS)} seeds")
    print(f"{'':4}{'designs':>11}{'front':>7}{'searched':>10}{'hypervolume':>13}{'winner off by':>15}")
    for name, changes in [*((name, common | own) for name, own in SPACES.items()), ("C3", WHOLE_WEEK)]:
        if changes is WHOLE_WEEK:
            print("The whole generated week")
        every, size, seeds = compare(name, changes, SEEDS)
        found.append(seeds)
        worst = f"{seeds.designs.max():10,}{seeds.volume.min():13.2%}{seeds.error.max():15.2%}"
        print(f"{name:4}{every:11,}{size:7,}{worst}", flush=True)
    volume, error = pd.concat(found).volume.min(), pd.concat(found).error.max()
    return {
        f"Least share of a true front's hypervolume: {volume:.2%} (target 99%)": bool(volume >= 0.99),
        f"Largest error in a winner's cost: {error:.2%} (target 0.5%)": bool(error <= 0.005),
    }
