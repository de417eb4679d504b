"""A first basis for a long linear program over time, from solving it window by window.

Each simplex iteration costs more the larger the model is, so ten years would take 25 times as long as one. The
windows' bases are right except near their ends, so the whole model then needs few iterations to reach its optimum.
"""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from bess_opt.solvers.linear.matrix import Matrix

_WINDOW_STEPS = 1000
_LEAST_STEPS = 12_000

Status = highspy.HighsBasisStatus
_BY_NUMBER = np.array(sorted(Status.__members__.values(), key=int), dtype=object)


def _shared(statuses: list[Any]) -> Any:
    """HiGHS gives a new object for each status, and ten years of them take 50 MB."""
    return _BY_NUMBER[np.fromiter(map(int, statuses), np.intp, len(statuses))]


def is_long(matrix: Matrix) -> bool:
    return matrix.step is not None and matrix.step.max() >= _LEAST_STEPS and not matrix.integer.any()


def first_basis(matrix: Matrix, basis_of: Callable[[Matrix], Any]) -> Any:
    """None where `basis_of` gives none for a window."""
    assert matrix.step is not None
    rows, home = matrix.rows.tocsr(), matrix.step // _WINDOW_STEPS  # which is -1 for a column with no step
    homes, firsts = np.append(home[rows.indices], -1), rows.indptr[:-1]  # the last rows may be empty
    last = np.maximum.reduceat(homes, firsts)
    first = np.minimum.reduceat(np.where(homes < 0, home.max(), homes), firsts)
    row_home = np.where(last - first <= 1, last, -1)  # a row that spans more is left out, and starts basic

    columns = np.full(len(home), Status.kNonbasic, dtype=object)
    slacks = np.full(len(row_home), Status.kBasic, dtype=object)
    for window in range(home.max() + 1):
        own_rows = np.flatnonzero(row_home == window)
        part = rows[own_rows]
        seen = np.union1d(part.indices, np.flatnonzero(home == window))
        # A column of the window before is free to take any value within its bounds.
        own = np.isin(home[seen], (window, -1))
        basis = basis_of(
            Matrix(
                rows=part[:, seen].tocsc(),
                row_low=matrix.row_low[own_rows],
                row_high=matrix.row_high[own_rows],
                cost=matrix.cost[seen] * own,
                offset=0.0,
                low=matrix.low[seen],
                high=matrix.high[seen],
                integer=matrix.integer[seen],
            )
        )
        if basis is None:
            return None
        columns[seen[own]], slacks[own_rows] = _shared(basis.col_status)[own], _shared(basis.row_status)
    whole: Any = highspy.HighsBasis()
    whole.col_status, whole.row_status, whole.alien, whole.valid = columns.tolist(), slacks.tolist(), True, True
    return whole
