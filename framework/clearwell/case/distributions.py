"""How a case states that one of its numbers is uncertain."""

from __future__ import annotations

from typing import Self

from pydantic import field_validator, model_validator

from clearwell.case.values import Amount, Number, Positive, Record, Table


class Distribution(Record):
    """Exactly one of uniform, triangular, normal and lognormal."""

    uniform: tuple[Number, Number] | None = None  # low, high
    triangular: tuple[Number, Number, Number] | None = None  # low, most likely, high
    normal: tuple[Number, Amount] | None = None  # mean, standard deviation
    lognormal: tuple[Positive, Amount] | None = None  # mean, standard deviation, of the number itself
    within: tuple[Number, Number] | None = None  # the distribution is cut off outside this range
    correlation: Table[Number] = {}  # Spearman's, with the uncertain number at each path

    @field_validator("correlation")
    @classmethod
    def _are_correlations(cls, values: dict[str, float]) -> dict[str, float]:
        for path, value in values.items():
            if not -1 <= value <= 1:
                raise ValueError(f'is {value:g} with "{path}"; give a number from -1 to 1')
        return values

    @model_validator(mode="after")
    def _is_one_ordered_distribution(self) -> Self:
        if sum(kind is not None for kind in (self.uniform, self.triangular, self.normal, self.lognormal)) != 1:
            raise ValueError("give exactly one of uniform, triangular, normal and lognormal")
        for points in (list(self.uniform or self.triangular or ()), list(self.within or ())):
            if points != sorted(points):
                raise ValueError(f"is {points}; give the numbers from low to high")
        return self
