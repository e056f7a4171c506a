"""How a case states that one of its numbers is uncertain."""

from __future__ import annotations

from typing import Self

from pydantic import model_validator

from clearwell.case.values import Amount, Number, Positive, Record


class Distribution(Record):
    """Exactly one of the four."""

    uniform: tuple[Number, Number] | None = None  # low, high
    triangular: tuple[Number, Number, Number] | None = None  # low, most likely, high
    normal: tuple[Number, Amount] | None = None  # mean, standard deviation
    lognormal: tuple[Positive, Amount] | None = None  # mean, standard deviation, of the number itself

    @model_validator(mode="after")
    def _is_one_ordered_distribution(self) -> Self:
        if sum(kind is not None for kind in (self.uniform, self.triangular, self.normal, self.lognormal)) != 1:
            raise ValueError("give exactly one of uniform, triangular, normal and lognormal")
        points = list(self.uniform or self.triangular or ())
        if points != sorted(points):
            raise ValueError(f"is {points}; give the numbers from low to high")
        return self
