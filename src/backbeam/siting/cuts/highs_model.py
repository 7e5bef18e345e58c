"""A HiGHS model that stays in memory, so that each solve starts from the last basis."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.common.highs import run_interruptibly


class OutOfTime(Exception):
    """The deadline came in the middle of a step."""


def highs_model(
    cost: Floats, matrix: sparse.sparray, *, columns: tuple[Floats, Floats], rows: tuple[Floats, Floats], whole: bool
) -> Any:
    """Minimise cost · x. `columns` holds the least and the most of x, and `rows` those of matrix · x."""
    entries = sparse.csc_array(matrix)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.passModel(
        len(cost),
        entries.shape[0],
        entries.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        *columns,
        *rows,
        entries.indptr,
        entries.indices,
        entries.data,
        np.full(len(cost), whole, np.int32),
    )
    return highs


def run_until(highs: Any, deadline_s: float) -> highspy.HighsModelStatus:
    """HiGHS keeps to the deadline by itself, so that what it has found by then can be read."""
    left_s = deadline_s - clock.now_s()
    if left_s <= 0:
        raise OutOfTime
    highs.setOptionValue("time_limit", highs.getRunTime() + left_s)
    run_interruptibly(highs)
    return highs.getModelStatus()
