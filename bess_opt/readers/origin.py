"""Where a series comes from, for messages and notes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bess_opt.errors import InputError


def shown(text: str) -> str:
    """`text` quoted for a message, and cut short if it is long."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


@dataclass(frozen=True)
class Origin:
    """The name of an input, the place in it of each row of the series, and the notes taken on the way."""

    name: str
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    notes: list[str] = field(default_factory=list)

    def error(self, problem: str, *, row: int | None = None, line: int | None = None) -> InputError:
        """An error at a `row` of the series, counted from 0, at a `line` of the file, or in the input as a whole."""
        place = f", {self.place(row)}" if row is not None else f", line {line}" if line is not None else ""
        return InputError(f"{self.name}{place}: {problem}")

    def placed(self, place: Callable[[int], str]) -> Self:
        """The same input and the same list of notes, with its rows found by `place`."""
        return replace(self, place=place)

    def take(self, rows: NDArray[np.intp]) -> Self:
        """The same, for only these `rows`, in their order."""
        return self.placed(lambda row: self.place(int(rows[row])))
