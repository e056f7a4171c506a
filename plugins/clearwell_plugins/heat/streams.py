"""What a heat recovery problem is made of. Temperatures in °C or K, heat in kW, money in $/yr."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
DEFAULT_DT_MIN = 10.0


@dataclass(frozen=True)
class Stream:
    """A stream to heat or cool; or, without a duty, a utility. Equal temperatures make it isothermal."""

    name: str
    is_hot: bool
    supply: float
    target: float
    duty: float | None
    contribution: float  # its share of the least approach temperature of any exchanger that it enters
    htc: float | None = None  # kW/m²K
    price: float | None = None  # $/kW yr, of a utility

    @property
    def kind(self) -> str:
        """As the stream table names it."""
        return ("hot" if self.is_hot else "cold") + ("_utility" if self.duty is None else "")

    @property
    def sign(self) -> int:
        """1 if it gives heat, -1 if it takes heat."""
        return 1 if self.is_hot else -1

    @property
    def slope(self) -> float:
        """Kelvins for each kW exchanged. A utility's flow follows its load, so its slope is 0."""
        return abs(self.supply - self.target) / self.duty if self.duty else 0.0

    def shifted(self, temperature: float) -> float:
        """A temperature on the scale where heat can pass between any two streams at the same level."""
        return round(temperature - self.sign * self.contribution, 9)


class ExchangerCost(NamedTuple):
    """$/yr = fixed + factor * area ** exponent, with the area in m²."""

    fixed: float
    factor: float
    exponent: float


@dataclass(frozen=True)
class Problem:
    """Process streams, the utilities on offer, and the (hot, cold) pairs that may not meet."""

    name: str
    streams: tuple[Stream, ...]
    utilities: tuple[Stream, ...] = ()
    forbidden: frozenset[tuple[str, str]] = frozenset()

    def side(self, is_hot: bool) -> list[Stream]:
        """The hot or the cold streams, followed by the utilities of that kind."""
        return [stream for stream in (*self.streams, *self.utilities) if stream.is_hot == is_hot]

    def without_glide(self) -> Problem:
        """The same problem with so much of each utility that it keeps its supply temperature."""
        return replace(self, utilities=tuple(replace(utility, target=utility.supply) for utility in self.utilities))
