"""Chooses compiler flags and lanes by a short trial on this CPU, and remembers the choice.

No choice changes a bit of any result, since the source fixes every rounding.
"""

import json
import os
import statistics
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bess_opt.solvers.kernel import build

SEARCH_LANES = 32
"""For large batches: enough vectors to fill the waits in a step, and few enough to stay in the nearest cache.

Single precision fits twice as many in the same space.
"""

_WORTHWHILE = 0.95  # of the time; a smaller gain may be noise
_ROUNDS = 7
_lock = threading.Lock()


class Tuning(NamedTuple):
    flags: tuple[str, ...]
    lanes: int  # in double precision


def _flag_choices() -> list[tuple[str, ...]]:
    """A compiler may know a CPU too little or too well: on some, its plans for an older one run faster."""
    native, features = build.native_flags(), set(build.cpu_identity().split())
    return [native, ("-march=haswell",)] if {"avx2", "fma", "bmi2", "movbe", "f16c"} <= features else [native]


def _path() -> Path:
    return build.cache_folder() / f"tuning-{build.toolchain_key()}.json"


def _stored() -> Tuning | None:
    """The file only picks among the choices here, so a damaged one cannot reach the compiler."""
    with suppress(OSError, ValueError):
        stored = json.loads(_path().read_bytes())
        choices = (Tuning(flags, lanes) for flags in _flag_choices() for lanes in (SEARCH_LANES, SEARCH_LANES // 2))
        return next((choice for choice in choices if stored == [list(choice.flags), choice.lanes]), None)
    return None


def current() -> Tuning:
    """The choice of an earlier trial, or else the default."""
    return _stored() or Tuning(build.native_flags(), SEARCH_LANES)


def _quicker(seconds: Callable[[Tuning], float], best: Tuning, rival: Tuning) -> Tuning:
    """They run by turns, since a shared CPU's speed can change by half from one second to the next."""
    shares = [seconds(rival) / max(seconds(best), 1e-12) for _ in range(_ROUNDS)]
    return rival if 0 < statistics.median(shares) < _WORTHWHILE else best  # a coarse clock reads 0


def tuned(seconds: Callable[[Tuning], float]) -> Tuning:
    """The choice of an earlier trial, or else of one now: first the flags, and then the lanes.

    While another thread holds a trial, it is the default, as waiting would cost more than the choice could gain.
    """
    if not _lock.acquire(blocking=False):
        return current()
    try:
        if stored := _stored():
            return stored
        first, *others = _flag_choices()
        best = Tuning(first, SEARCH_LANES)
        for flags in others:
            best = _quicker(seconds, best, best._replace(flags=flags))
        best = _quicker(seconds, best, best._replace(lanes=SEARCH_LANES // 2))
        with suppress(OSError):
            (scratch := _path().with_suffix(f".{os.getpid()}")).write_text(json.dumps(best), encoding="ascii")
            scratch.replace(_path())
        return best
    finally:
        _lock.release()
