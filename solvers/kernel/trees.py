"""Equations are written on nested (named) tuples; CasADi and C work on flat vectors."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar, cast

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Tree = TypeVar("Tree")


def leaves(tree: Any) -> list[Any]:
    """The values of nested tuples, in order. None is no value."""
    if isinstance(tree, tuple):
        return [leaf for branch in tree for leaf in leaves(branch)]
    return [] if tree is None else [tree]


def rebuild(shape: Tree, values: Iterable[Any]) -> Tree:
    """Nested tuples like `shape` that hold `values`."""

    def fill(branch: Any, supply: Iterator[Any]) -> Any:
        if not isinstance(branch, tuple):
            return None if branch is None else next(supply)
        filled = [fill(twig, supply) for twig in branch]
        return type(branch)(*filled) if hasattr(branch, "_fields") else tuple(filled)

    return cast(Tree, fill(shape, iter(values)))


def stack(tree: Any) -> NDArray[np.float64]:
    """(leaves, members) from a tree whose leaves are numbers, or arrays with one entry for each member of a batch."""
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, leaves(tree))), dtype=np.float64)


def members(tree: Tree) -> list[Tree]:
    """Each member of a batch, as plain numbers."""
    return [rebuild(tree, values) for values in stack(tree).T.tolist()]


def only(tree: Tree) -> Tree:
    """The member of a batch of one."""
    (member,) = members(tree)
    return member


class Batched(Generic[Tree]):
    """A function of trees, traced once into a CasADi function and then called on arrays."""

    def __init__(self, function: Callable[..., Tree], *shapes: Any) -> None:
        symbols = ca.SX.sym("arguments", len(leaves(shapes)))
        self._shape = function(*rebuild(shapes, ca.vertsplit(symbols)))
        self._function = ca.Function("batched", [symbols], [ca.densify(ca.SX(ca.vertcat(*leaves(self._shape))))])
        self._shape = rebuild(self._shape, range(self._function.numel_out()))

    def __call__(self, *trees: Any) -> Tree:
        arguments = np.ascontiguousarray(stack(trees).T)
        results = np.empty((len(arguments), self._function.numel_out()))
        # A buffer spares CasADi's conversions, which cost more than most functions.
        buffer, evaluate = self._function.map(len(arguments)).buffer()
        buffer.set_arg(0, arguments.data)
        buffer.set_res(0, results.data)
        evaluate()
        return rebuild(self._shape, results.T)
