"""How a study's solves are run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import clearwell
from clearwell import Case, Library, Result


@dataclass(frozen=True)
class Solver:
    """What the user asked of each solve."""

    time_limit: float
    gap: float
    strategy: str | None
    library: Library | None = None

    def __call__(self, case: Case, seconds: float | None = None, *, reasons: bool = False, **more: Any) -> Result:
        result = clearwell.solve(
            case,
            strategy=self.strategy,
            time_limit=self.time_limit if seconds is None else max(seconds, 1e-3),
            gap=self.gap,
            library=self.library,
            reasons=reasons,
            **more,
        )
        if result.interrupted:
            raise KeyboardInterrupt  # a solve keeps its best design on Ctrl-C, but the study must not go on
        return result
