"""Branch-free building blocks, so that generated C runs many designs in one SIMD instruction."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import casadi as ca

Expr: TypeAlias = Any
"""A CasADi expression or a number."""

MAX_POINTS = 201
"""Each point of a table costs instructions at every step, and compile time."""


def clip(value: Expr, low: Expr, high: Expr) -> Expr:
    return ca.fmin(ca.fmax(value, low), high)


def directed(discharging: Expr, when_discharging: Expr, when_charging: Expr) -> Expr:
    """One of two values, chosen by a flag that is 1 or 0."""
    return when_charging + discharging * (when_discharging - when_charging)


def sign(discharging: Expr) -> Expr:
    return 2 * discharging - 1


def _bends(xs: Sequence[float], ys: Sequence[Expr]) -> list[tuple[float, Expr]]:
    """Each point with the change of slope there, for a line that is flat beyond its ends."""
    slopes = [0.0, *((y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(xs, ys, strict=True))), 0.0]
    bends = [(x, after - before) for x, (before, after) in zip(xs, pairwise(slopes), strict=True)]
    return [(x, bend) for x, bend in bends if not (isinstance(bend, float) and bend == 0)]


def interpolate(x: Expr, xs: Sequence[float], ys: Sequence[Expr]) -> Expr:
    """The line through the points, held flat beyond its ends, as a sum of ramps."""
    bends = _bends(xs, ys)
    return sum((bend * ca.fmax(x, knot) for knot, bend in bends), ys[0] - sum(bend * knot for knot, bend in bends))


def slope(x: Expr, xs: Sequence[float], ys: Sequence[float]) -> Expr:
    """The derivative of `interpolate`, from the left."""
    return sum(bend * (x > knot) for knot, bend in _bends(xs, ys))


def check_table(axis_name: str, axis: Sequence[float], **columns: Sequence[Any] | None) -> None:
    """Raise unless the axis rises and every given column matches it."""
    if not 1 <= len(axis) <= MAX_POINTS:
        raise ValueError(f"{axis_name} has {len(axis)} points; a table takes 1 to {MAX_POINTS}")
    for before, after in pairwise(axis):
        if after <= before:
            raise ValueError(f"{axis_name} must rise from point to point, but {after:g} follows {before:g}")
    for name, column in columns.items():
        if column is not None and len(column) != len(axis):
            raise ValueError(f"{name} has {len(column)} entries for the {len(axis)} of {axis_name}")
