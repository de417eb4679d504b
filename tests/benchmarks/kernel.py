"""The kernel against SimSES 2, its own scalar build and one thread, and how it scales."""

import json
import sys
import time
import timeit
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from harness import OVERRIDES, peer

from bess_opt import load_case
from bess_opt.inputs.plant import read_inputs
from bess_opt.solvers.kernel import build, tuning
from bess_opt.studies.codesign.space import Space
from bess_opt.studies.codesign.window import choose_window, reference_kw
from bess_opt.studies.simulation.simulator import Simulator

DESIGNS = 128  # fills every lane of both kernels, on one thread or two
AVX2 = ("-march=haswell",)

DIFFERENCES = """\
SimSES runs one pack with a fitted converter and a thermal model, no RC branches and no ageing, on a given power.
Ours also has two RC branches, the service's envelope and the power split. A hybrid counts as two packs.
The scalar build is the same step with one lane. Screening is the same step in single precision."""


def simses(power_kw):
    watts = json.dumps((1000 * power_kw).tolist())
    version, seconds = peer("simses_pack.py", watts).split()
    return version, float(seconds)


def built(space, window, flags=None, **options):
    simulator = Simulator(space.plant, window.step_s, space.case.max_step_s, **options)
    if options.get("screening") and not flags:
        simulator.run(scattered(space, 1), window.window(0, 100))  # the trial of flags and lanes, if it is due
    choice = tuning.Tuning(flags, tuning.SEARCH_LANES) if flags else tuning.current()
    with patch.object(tuning, "current", return_value=choice):
        if not simulator.kernel.compiled and "interpret" not in options:
            sys.exit("The benchmark needs a C compiler.")
    return simulator


def scattered(space, count):
    random = np.random.default_rng(0)
    points = np.column_stack([v.snap(random.uniform(v.low, v.high, count)) for v in space.variables])
    return space.designs(space.repair(points))


def best_seconds(work, timer=time.thread_time):
    return min(timeit.repeat(work, timer=timer, number=1, repeat=5))


def seconds_a_pack_step(space, window, count=DESIGNS, **options):
    simulator, designs = built(space, window, **options), scattered(space, count)
    return best_seconds(lambda: simulator.run(designs, window)) / (count * len(window.rows) * len(space.plant.products))


def one_core(spaces, window, peer_s):
    features = build.cpu_identity().split()
    builds = {
        "screening": {"screening": True},
        "exact": {},
        "scalar": {"count": 16, "lanes": 1},
        "interpreter": {"count": 1, "interpret": True},
    }
    if "avx2" in features:
        builds |= {f"AVX2 {name}": builds[name] | {"flags": AVX2} for name in ("exact", "screening", "scalar")}
    print(f"{'ns a pack-step':16}" + "".join(f"{'+'.join(space.combination.converters):>12}" for space in spaces))
    seconds = {}
    for name, options in builds.items():
        seconds[name] = np.array([seconds_a_pack_step(space, window, **options) for space in spaces])
        print(f"{name:16}" + "".join(f"{1e9 * value:12,.1f}" for value in seconds[name]))
    print(f"The trial chose {' '.join(tuning.current().flags)} and {tuning.current().lanes} lanes.")
    print(f"Slowest exact kernel: {peer_s / seconds['exact'].max():,.0f} times SimSES")
    gain = peer_s / seconds["screening"].max()
    verdicts = {f"Slowest screening kernel, which explores: {gain:,.0f} times SimSES (target 1,000)": gain >= 1000}
    for name, feature, prefix, target in (("AVX-512", "avx512f", "", 4), ("AVX2", "avx2", "AVX2 ", 2.5)):
        if feature not in features:
            print(f"This CPU does not report {name}, so that target is not checked.")
            continue
        gain = min(seconds[f"{prefix}scalar"] / seconds[f"{prefix}exact"])
        verdicts[f"Exact kernel with {name}: {gain:.1f} times its scalar build (target {target})"] = gain >= target
    return verdicts


def two_threads(space, window):
    verdicts, designs = {}, scattered(space, 8 * DESIGNS)
    for name in ("exact", "screening"):
        simulator, seconds = built(space, window, screening=name == "screening"), []
        for threads in (1, 2):
            with ThreadPoolExecutor(threads) as pool:
                seconds.append(best_seconds(partial(simulator.run, designs, window, pool), time.perf_counter))
        gain = seconds[0] / seconds[1]
        verdicts[f"Two threads, {name} kernel: {gain:.2f} times one (target 1.8)"] = gain >= 1.8
    return verdicts


def cost(simulator, designs, profile):
    """Seconds, and the peak bytes that the run allocates beyond its series and designs."""
    seconds = best_seconds(lambda: simulator.run(designs, profile))
    tracemalloc.start()
    simulator.run(designs, profile)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def scaling(space, window):
    simulator, designs = built(space, window), scattered(space, DESIGNS)
    base, verdicts = cost(simulator, designs, window), {}
    for name, larger in (
        ("steps", (designs, replace(window, rows=np.tile(window.rows, (10, 1))))),
        ("designs", (scattered(space, 10 * DESIGNS), window)),
    ):
        slower, bigger = cost(simulator, *larger) / base
        text = f"Ten times the {name}: {slower:.1f} times the time, {bigger:.1f} times the memory (target at most 12)"
        verdicts[text] = max(slower, bigger) <= 12
    return verdicts


def measure():
    case = load_case("hybrid", OVERRIDES)
    record = read_inputs(case).data
    window, _ = choose_window(case, record, reference_kw(case, record))
    version, peer_s = simses(reference_kw(case, window))
    print(f"Profile: {len(window.rows):,} steps of {'measured' if OVERRIDES else 'generated'} frequency. One core.")
    print(f"SimSES {version}: {peer_s * 1e9:,.0f} ns a pack-step\n{DIFFERENCES}\n")
    spaces = [Space(case, combination) for combination in case.candidates.hybrids()[2::4]]  # one pair of cells
    longest = spaces[1]  # both packs on the DC link
    verdicts = one_core(spaces, window, peer_s) | two_threads(longest, window) | scaling(longest, window)
    return {text: bool(met) for text, met in verdicts.items()}
