"""`make bench`: the kernel against SimSES 2 and against its own scalar build, and the whole study's memory.

Exits with 1 if a target is missed. SimSES needs Python 3.12, so it gets an environment of its own; set
BENCH_PYTHON to such an interpreter if none is found.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

from bess_opt import load_case
from bess_opt.inputs import read_inputs
from bess_opt.solvers.kernel import LANES
from bess_opt.studies.codesign import static
from bess_opt.studies.codesign.space import Space
from bess_opt.studies.codesign.window import choose_window, reference_kw
from bess_opt.studies.simulator import Simulator

HERE = Path(__file__).parent
PEER = HERE.parents[1] / ".venv-bench"
MEASURED = HERE.parents[2] / "shared/data/frequency/gb_neso_1s_2026-06-22_to_28.csv.gz"
OVERRIDES = {"series.frequency.file": str(MEASURED)} if MEASURED.is_file() else {}
DESIGNS = 6 * LANES


def newer_python():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    named = [os.environ.get("BENCH_PYTHON"), sys.executable, *(f"python3.{minor}" for minor in range(12, 16))]
    for python in filter(None, [*named, *sorted(pyenv.glob("versions/3.*/bin/python"))]):
        try:
            check = [python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
            subprocess.run(check, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            continue
        return python
    sys.exit("SimSES 2 needs Python 3.12 or newer. Set BENCH_PYTHON to one.")


def simses(power_kw):
    python = PEER / "bin/python"
    if not python.exists():
        subprocess.run([newer_python(), "-m", "venv", PEER], check=True)
    subprocess.run([python, "-m", "pip", "install", "-qqq", "-r", HERE / "requirements.txt"], check=True)
    watts = json.dumps((1000 * power_kw).tolist())
    version, seconds = subprocess.check_output([python, HERE / "simses_pack.py"], input=watts, text=True).split()
    return version, float(seconds)


def seconds_a_pack_step(space, window, lanes, designs=DESIGNS, **options):
    simulator = Simulator(space.plant, window.step_s, space.case.max_step_s, lanes, **options)
    if simulator.kernel.compiled == bool(options):
        sys.exit("The benchmark needs a C compiler.")
    low, high = np.transpose([(variable.low, variable.high) for variable in space.variables])
    scatter = np.random.default_rng(0).uniform(low, high, (designs, len(low)))
    points = space.repair(np.column_stack([v.snap(x) for v, x in zip(space.variables, scatter.T, strict=True)]))
    points[0] = static.evenly_split(space).point
    batch = space.designs(points)
    seconds = min(timeit.repeat(lambda: simulator.run(batch, window), number=1, repeat=5))
    return seconds / (designs * len(window.rows) * len(space.plant.kinds))


def whole_study():
    """Seconds and peak bytes of the command, with nothing compiled beforehand."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = [word for key, value in OVERRIDES.items() for word in ("--set", f"{key}={value}")]
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "bess_opt", "run", "hybrid", "--out", Path(scratch, "out"), *settings],
            env=os.environ | {"BESS_OPT_CACHE_DIR": scratch},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit("The hybrid study failed.")
        search = json.loads(Path(scratch, "out/result.json").read_text(encoding="utf-8"))["search"]
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), search


def main():
    case = load_case("hybrid", OVERRIDES)
    window, _ = choose_window(case, read_inputs(case).profile)
    version, peer_s = simses(reference_kw(case, window))
    print(f"Profile: {len(window.rows):,} steps of {'measured' if OVERRIDES else 'generated'} frequency. One core.")
    print(f"SimSES {version}: {peer_s * 1e9:,.0f} ns a pack-step\n")
    print(f"{'ns a pack-step':16}{'kernel':>8}{'scalar':>8}{'interpreter':>13}{'x SimSES':>10}{'x scalar':>10}")
    gains = []
    for combination in case.candidates.hybrids()[2::4]:  # the same cells in each topology
        space = Space(case, combination)
        wide, scalar = (seconds_a_pack_step(space, window, lanes) for lanes in (LANES, 1))
        slow = seconds_a_pack_step(space, window, 1, designs=1, interpret=True)
        gains.append((peer_s / wide, scalar / wide))
        name = f"{combination.name} {'+'.join(combination.converters)}"
        print(
            f"{name:16}{wide * 1e9:8.1f}{scalar * 1e9:8.1f}{slow * 1e9:13,.0f}{gains[-1][0]:10.0f}{gains[-1][1]:10.1f}"
        )

    seconds, peak, search = whole_study()
    print(f"\nWhole study on {os.cpu_count()} cores: {search['simulated_designs']:,} designs in {seconds:.0f} s\n")
    over_peer, over_scalar = np.min(gains, axis=0)
    verdicts = {
        f"Slowest kernel: {over_peer:.0f} times SimSES (target 300)": over_peer >= 300,
        f"Least gain over the scalar build: {over_scalar:.1f} times (target 3)": over_scalar >= 3,
        f"Peak memory of the whole study: {peak / 1e6:.0f} MB (target under 1000)": peak < 1e9,
    }
    for text, met in verdicts.items():
        print("met   " if met else "MISSED", text)
    return int(not all(verdicts.values()))


if __name__ == "__main__":
    sys.exit(main())
