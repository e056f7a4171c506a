"""The kinds of value that a case is made of, and the base of all its records."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, NoReturn, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictStr

WATER = "water"
LARGEST_NUMBER = 1e15
V = TypeVar("V")


@dataclass(frozen=True)
class Unit:
    """Marks a number's unit, to which text such as "2400 m³/d" is converted when a case is loaded."""

    symbol: str


@dataclass(frozen=True)
class Range:
    """Marks the values that a number may have, for the JSON Schema."""

    least: float
    greatest: float | None = None


class Record(BaseModel):
    """Immutable, and strict about unknown keys so that a typo cannot pass."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, validate_default=True)

    def to_dict(self) -> dict[str, Any]:
        """The record as a case file holds it, without the keys that have their default."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


class FrozenDict(dict[str, V]):
    """A table of a case. It refuses changes, which would slip past validation."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a case cannot be changed in place; use case.with_values({path: value})")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError(f"is {value!r}; give a number")
    if not -LARGEST_NUMBER < value < LARGEST_NUMBER:  # also NaN
        raise ValueError(f"is {value!r:.30}; give a number below {LARGEST_NUMBER:g}, or leave the key out")
    return float(value)


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError(f"is {value:g}; give a number that is not negative")
    return value


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"is {value:g}; give a number above 0")
    return value


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f", such as {value / 100:g} for {value:g} %" if 1 < value <= 100 else ""
        raise ValueError(f"is {value:g}; give a share between 0 and 1{hint}")
    return value


def _name(value: str) -> str:
    if not value.strip():
        raise ValueError("is empty; give a name")
    if value != value.strip():
        raise ValueError(f'"{value}" begins or ends with a space; write "{value.strip()}"')
    if not value.isprintable():
        raise ValueError(f"{value!r} holds a character that cannot be printed; remove it")
    return value


Name = Annotated[StrictStr, AfterValidator(_name)]
Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[Number, AfterValidator(_not_negative), Range(0)]
Positive = Annotated[Number, AfterValidator(_positive), Range(0)]
Share = Annotated[Number, AfterValidator(_share), Range(0, 1), Unit("")]
Flow = Annotated[Amount, Unit("t/h")]
Load = Annotated[Amount, Unit("kg/h")]
Concentration = Annotated[Amount, Unit("mg/L")]
Pressure = Annotated[Amount, Unit("bar")]
WaterPrice = Annotated[Number, Unit("$/t")]
Temperature = Annotated[Number, Field(gt=-273.15), Unit("degC")]
Table = Annotated[dict[Name, V], AfterValidator(FrozenDict)]


def check_flow_range(least: float | None, greatest: float | None, key: str = "min_flow") -> None:
    """Refuse a least flow above the greatest."""
    if least is not None and greatest is not None and least > greatest:
        raise ValueError(f"{key} is {least:g} but max_flow is {greatest:g}; lower the first or raise the second")
