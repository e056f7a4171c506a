"""The scale of a chart's axis, with round ticks."""

from __future__ import annotations

import math
from collections.abc import Iterable

from clearwell.report.wording import figure

_MOST_DECADES = 8


class Axis:
    """Covers some values with about `count` steps. A logarithmic one draws what is not above 0 at its low end."""

    def __init__(self, values: Iterable[float], count: int, log: bool = False) -> None:
        finite = [value for value in values if math.isfinite(value)]
        positive = [value for value in finite if value > 0]
        self.log = log and bool(positive)
        if self.log:
            top = math.ceil(math.log10(max(positive)) - 1e-9)
            bottom = max(math.ceil(math.log10(min(positive)) - 1.1), top - _MOST_DECADES)
            stride = math.ceil((top - bottom) / count)
            self.ticks = [10.0**power for power in range(bottom, top + stride, stride)]
            self.labels = [_short(tick, 2) for tick in self.ticks]
            return
        low, high = min(finite, default=0.0), max(finite, default=1.0)
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            low, high = min(low, 0.0), max(high, 0.0) if high else 1.0
        rough = (high - low) / count
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * (1 - 1e-9))
        self.ticks = [i * step for i in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]
        digits = 2 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / step)))
        self.labels = [_short(tick, digits) for tick in self.ticks]

    def share(self, value: float) -> float:
        """How far along the axis a value lies, from 0 to 1."""
        low, high = self.ticks[0], self.ticks[-1]
        if self.log:
            return math.log(max(value, low) / low) / math.log(high / low)
        return (value - low) / (high - low)


def _short(value: float, digits: int) -> str:
    return f"{figure(value / 1e6, digits)} M" if abs(value) >= 1e6 else figure(value, digits)
