"""The generic treatment interval as data: what a technology or a case's treatment states."""

from __future__ import annotations

from typing import Self

from pydantic import StrictBool, StrictInt, model_validator

from clearwell.case.values import (
    WATER,
    Amount,
    Concentration,
    Flow,
    Name,
    Number,
    Positive,
    Record,
    Share,
    Table,
    check_flow_range,
)


class Capital(Record):
    """$ = fixed + factor * flow ** exponent, if built. The flow is in t/h."""

    fixed: Amount = 0.0
    factor: Amount = 0.0
    exponent: Positive = 1.0


class Dose(Record):
    """Utility used = amount * inlet flow of `per`. The share `mixed` of it enters the water."""

    utility: Name
    per: Name = WATER
    amount: Amount
    mixed: Share = 0.0


class Reaction(Record):
    """`conversion` of the key is consumed. Yields are kg per kg consumed; a negative one is a co-reactant."""

    key: Name
    conversion: Share
    yields: Table[Number] = {}


class Figure(Record):
    """Where one figure comes from: a `source`, or an `assumption` with its reason."""

    source: str | None = None
    assumption: str | None = None
    note: str | None = None
    unit: str | None = None
    low: Number | None = None
    high: Number | None = None
    year: StrictInt | None = None

    @model_validator(mode="after")
    def _has_origin(self) -> Self:
        if not (self.source or self.assumption):
            raise ValueError("give the figure's source, or an assumption with its reason")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low is {self.low:g} but high is {self.high:g}; swap them")
        return self


class IntervalData(Record):
    """The keys that a technology and a treatment share. The steps act in the order of the fields."""

    title: str | None = None
    task: Name | None = None
    doses: tuple[Dose, ...] = ()
    dissociations: tuple[Reaction, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    removal: Table[Share] = {}
    outlet: Table[Concentration] = {}
    secondary: Table[Share] = {}
    max_inlet: Table[Concentration] = {}
    min_flow: Flow = 0.0
    max_flow: Flow | None = None
    pressure_drop: Amount = 0.0  # bar
    capital: Capital = Capital()
    operating_cost: Number = 0.0  # $/t of inlet water
    disposal: Table[Number] = {}
    emissions: Table[Number] = {}  # kg CO2e per t or kg that enters
    figures: Table[Figure] = {}  # by path within the interval, such as "removal.oil" or "doses.0.amount"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_flow_range(self.min_flow, self.max_flow)
        for step in ("dissociations", "reactions"):
            consumed: dict[str, float] = {}
            for reaction in getattr(self, step):
                consumed[reaction.key] = consumed.get(reaction.key, 0.0) + reaction.conversion
            for key, share in consumed.items():
                if share > 1 + 1e-9:
                    raise ValueError(f'the {step} consume {share:g} of "{key}"; lower their sum to 1 or less')
        if both := sorted(set(self.outlet) & {name for name, share in self.removal.items() if share}):
            raise ValueError(f'"{both[0]}" has both a removal and a fixed outlet; keep one of them')
        if self.secondary.get(WATER, 0.0) == 0 and any(self.secondary.values()):
            raise ValueError("the secondary outlet has no water; give secondary.water, or use removal for a dry waste")
        return self


class Technology(IntervalData):
    """A treatment that the database or a plugin offers to any case."""

    name: Name


class Treatment(IntervalData):
    """A candidate in one case."""

    based_on: Name | None = None  # the technology whose keys were written out here
    offered: StrictBool = True
