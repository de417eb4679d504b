"""Equations are written on nested (named) tuples; CasADi and C work on flat vectors."""

import threading
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from bess_opt.solvers.kernel.symbols import symbols

Tree = TypeVar("Tree")
Other = TypeVar("Other")

SYMBOLICS = threading.RLock()
"""Held while expressions are built. CasADi 3.7 can crash if two threads do that at once."""


def leaves(tree: Any) -> list[Any]:
    """The values of nested tuples, in order. None is no value."""
    found = []
    for branch in tree if isinstance(tree, tuple) else (tree,):
        if isinstance(branch, tuple):
            found += leaves(branch)
        elif branch is not None:
            found.append(branch)
    return found


def rebuild(shape: Tree, values: Iterable[Any]) -> Tree:
    """Nested tuples like `shape` that hold `values`."""

    def fill(branch: Any, supply: Iterator[Any]) -> Any:
        filled = [
            fill(twig, supply) if isinstance(twig, tuple) else None if twig is None else next(supply) for twig in branch
        ]
        return tuple.__new__(type(branch), filled)

    return cast(Tree, fill((shape,), iter(values))[0])


def stack(tree: Any) -> NDArray[np.float64]:
    """(leaves, members) from a tree whose leaves are numbers, or arrays with one entry for each member of a batch."""
    values = [np.asarray(leaf) for leaf in leaves(tree)]
    stacked = np.empty((len(values), *np.broadcast_shapes((1,), *{value.shape for value in values})))
    for row, value in enumerate(values):
        stacked[row] = value
    return stacked


def members(tree: Tree) -> list[Tree]:
    """Each member of a batch, as plain numbers."""
    return [rebuild(tree, values) for values in stack(tree).T.tolist()]


def only(tree: Tree) -> Tree:
    """The member of a batch of one."""
    (member,) = members(tree)
    return member


@lru_cache(maxsize=64)
def _mapped(function: ca.Function, rows: int) -> ca.Function:
    return function.map(rows)


def map_rows(function: ca.Function, *arguments: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """A function of dense vectors on each row. A buffer spares CasADi's conversions, which cost more than most."""
    given = [np.ascontiguousarray(argument, dtype=np.float64) for argument in arguments]
    results = [np.empty((len(given[0]), function.numel_out(place))) for place in range(function.n_out())]
    buffer, evaluate = _mapped(function, len(given[0])).buffer()
    for place, argument in enumerate(given):
        buffer.set_arg(place, argument.data)
    for place, result in enumerate(results):
        buffer.set_res(place, result.data)
    evaluate()
    return results


class Batched(Generic[Tree]):
    """A function of trees, traced once into a CasADi function and then called on arrays."""

    def __init__(self, function: Callable[..., Tree], *shapes: Any) -> None:
        with SYMBOLICS:
            self._symbols, each = symbols("arguments", len(leaves(shapes)))
            self._arguments = rebuild(shapes, each)
            self._finish(function(*self._arguments))

    def _finish(self, traced: Tree) -> None:
        self._traced = traced
        self._function = ca.Function("batched", [self._symbols], [ca.densify(ca.SX(ca.vertcat(*leaves(traced))))])
        self._shape = rebuild(traced, range(self._function.numel_out()))

    def then(self, function: Callable[..., Other]) -> "Batched[Other]":
        """`function` of this one's result and its arguments. It traces nothing twice, and skips what is not used."""
        other = cast("Batched[Other]", copy(self))
        with SYMBOLICS:
            other._finish(function(self._traced, *self._arguments))
        return other

    def __call__(self, *trees: Any) -> Tree:
        (results,) = map_rows(self._function, stack(trees).T)
        return rebuild(self._shape, results.T)
