from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from bess_opt.solvers.kernel import build, tuning

HASWELL = ("-march=haswell",)


@pytest.fixture(autouse=True)
def fresh_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BESS_OPT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(build, "cpu_identity", lambda: "flags : avx2 fma bmi2 movbe f16c")


def test_the_quickest_flags_and_lanes_are_chosen_once_for_each_cpu(monkeypatch):
    def seconds(choice):
        return (57 if choice.flags == HASWELL else 73) - 10 * (choice.lanes == 16)

    assert tuning.tuned(seconds) == tuning.tuned(pytest.fail) == tuning.current() == (HASWELL, 16)
    monkeypatch.setattr(build, "cpu_identity", lambda: "flags : sse2")
    assert tuning.tuned(seconds) == (build.native_flags(), 16)


def test_a_gain_within_the_noise_keeps_the_default():
    assert tuning.tuned(lambda choice: 0.98 if choice.flags == HASWELL else 1) == (build.native_flags(), 32)


@pytest.mark.parametrize("change", [1, 2, 5, 16])
def test_a_machine_that_gets_quicker_during_the_trial_does_not_sway_it(change):
    calls = count()

    def seconds(choice):
        return (1.3 if choice.flags == HASWELL else 1) * (2 if next(calls) < change else 1)

    assert tuning.tuned(seconds) == (build.native_flags(), 32)


@pytest.mark.parametrize("text", ["", "[1", '[["-O0"], 32]', "null"])
def test_a_damaged_choice_is_ignored(text):
    tuning.tuned(lambda choice: 1 / choice.lanes)
    (path,) = build.cache_folder().glob("tuning-*.json")
    path.write_text(text)
    assert tuning.current() == (build.native_flags(), 32)


def test_a_build_that_is_due_during_a_trial_takes_the_default_and_does_not_wait():
    meanwhile = set()

    def seconds(choice):
        meanwhile.add(pool.submit(tuning.tuned, pytest.fail).result(timeout=30))
        return choice.lanes

    with ThreadPoolExecutor(1) as pool:
        assert tuning.tuned(seconds).lanes == 16
    assert meanwhile == {(build.native_flags(), 32)}
