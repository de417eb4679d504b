"""Fronts: what no other point beats, how much it covers, and a few points that stand for it. All is minimised."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Places = NDArray[np.intp]

REFERENCE = 1.1
"""Volumes reach a tenth beyond a front's worst, so that its ends count too."""


class Evaluated(NamedTuple):
    """One row for each point."""

    points: Floats
    values: Floats
    violation: Floats  # 0 if feasible
    details: Floats  # whatever the caller would otherwise have to evaluate again

    def take(self, rows: Places | NDArray[np.bool_]) -> "Evaluated":
        return Evaluated(*(part[rows] for part in self))

    @property
    def feasible(self) -> bool:
        return bool((self.violation <= 0).all())


def joined(batches: Sequence[Evaluated]) -> Evaluated:
    return Evaluated(*map(np.concatenate, zip(*batches, strict=True)))


def keys(points: Floats) -> list[bytes]:
    """They are equal where the points are."""
    rows = np.ascontiguousarray(points + 0.0)  # which turns -0 into 0
    found: list[bytes] = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
    return found


def distinct(batches: Sequence[Evaluated]) -> Evaluated:
    """Each point once, in the order in which they first come."""
    every = joined(batches)
    firsts = dict(zip(reversed(keys(every.points)), reversed(range(len(every.points))), strict=True))
    return every.take(np.sort(np.fromiter(firsts.values(), np.intp)))


def front_of(batches: Sequence[Evaluated]) -> Evaluated:
    """The feasible points that no other dominates, by their first value; with none, the one of least violation.

    Values are compared to seven digits, since a rounding error would keep a point that is worse in all else.
    Of equals the least stays, by its last coordinate first, whatever the order in which they came.
    """
    every = joined(batches)
    if not (feasible := np.flatnonzero(every.violation <= 0)).size:
        return every.take(np.argsort(every.violation, kind="stable")[:1])
    values = every.values[feasible].astype(np.float32)
    order = np.lexsort([*every.points[feasible].T, *values.T[::-1]])
    firsts = order[np.append(True, (values[order[1:]] != values[order[:-1]]).any(axis=1))]
    return every.take(feasible[firsts[moocore.is_nondominated(values[firsts])]])


def scaled(values: Floats, front: Floats) -> Floats:
    """From 0 at the front's best to 1 at its worst, or in shares of its one value where it has no other."""
    best, spread = front.min(axis=0), np.ptp(front, axis=0)
    size = np.abs(best) + (best == 0)
    return np.asarray((values - best) / np.where(spread > 1e-6 * size, spread, size))


def hypervolume(values: Floats, front: Floats) -> float:
    """The volume that `values` dominate on the scales of `front`."""
    return float(moocore.hypervolume(scaled(values, front), ref=REFERENCE)) if len(values) else 0.0


def extremes(front: Floats) -> Places:
    """The points that set the scales."""
    return np.concatenate([front.argmin(axis=0), front.argmax(axis=0)])


def thinned(front: Floats, most: int, kept: Sequence[int]) -> Places:
    """In order: `kept`, the extremes, and then each time the point that those chosen are furthest from matching."""
    if len(front) <= most:
        return np.arange(len(front))
    places, chosen = scaled(front, front), list(dict.fromkeys([*kept, *extremes(front).tolist()]))
    gaps = (places[chosen, None] - places).max(axis=2).min(axis=0)
    while len(chosen) < most and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, (places[chosen[-1]] - places).max(axis=1))
    return np.sort(chosen)
