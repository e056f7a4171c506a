"""Small linear programs, straight to HiGHS: a search solves thousands, which Pyomo would take too long to write."""

from __future__ import annotations

import highspy
import numpy as np

from clearwell_plugins.heat.streams import Array


class LinearSolver:
    """Solves one dense problem after another, each from scratch."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")

    def minimise(self, cost: Array, rows: Array, low: Array, high: Array, least: Array | None = None) -> Array | None:
        """The x >= least (or 0) with low <= rows @ x <= high that costs least; None if there is none."""
        count = len(cost)
        columns, entries = np.nonzero(rows.T)
        self._highs.passModel(
            *(count, len(rows), len(entries), int(highspy.MatrixFormat.kColwise), 1, 0.0),
            *(cost / (np.abs(cost).max() or 1.0), np.zeros(count) if least is None else least, np.full(count, np.inf)),
            *(low, high, np.searchsorted(columns, np.arange(count)).astype(np.int32), entries.astype(np.int32)),
            *(rows[entries, columns], np.zeros(count, dtype=np.int32)),
        )
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(self._highs.getSolution().col_value)
