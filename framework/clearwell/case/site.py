"""The tables that lay out a site: its architecture, and the plants and hubs of an industrial park."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import StrictBool, model_validator

from clearwell.case.technology import Capital
from clearwell.case.values import Amount, Flow, Name, Number, Record, Unit, check_flow_range

Architecture = Literal["users-only", "centralised-sequential", "centralised-distributed", "integrated", "complete"]
CENTRALISED = ("centralised-sequential", "centralised-distributed")
Location = tuple[Annotated[Number, Unit("m")], Annotated[Number, Unit("m")]]


class Site(Record):
    """The subsystems of a plant and how they may be joined. A treatment in neither list regenerates wastewater."""

    architecture: Architecture | None = None
    pretreatment: tuple[Name, ...] = ()  # patterns
    end_of_pipe: tuple[Name, ...] = ()
    end_of_pipe_recycle: StrictBool = True
    zero_discharge: StrictBool = False


class Plant(Record):
    """One member of an industrial park. Supplies and sinks that no plant names are open to all."""

    title: str | None = None
    members: tuple[Name, ...]  # patterns
    location: Location | None = None


class Hub(Record):
    """A place that takes one main from each of its plants, mixes or treats the water, and returns one main to each."""

    title: str | None = None
    plants: tuple[Name, ...] | None = None  # all, unless named
    treatments: tuple[Name, ...] = ()  # patterns
    location: Location | None = None
    capital: Capital = Capital()  # of its tank


class Park(Record):
    """How plants exchange water, and what holds for each pipe between them."""

    exchange: Literal["none", "direct", "hubs", "both"] | None = None  # through the hubs if there are any, else direct
    distance: Annotated[Amount, Unit("m")] | None = None  # between places without a location
    capital_per_metre: Capital | None = None
    pumping_per_km: Annotated[Amount, Unit("$/t")] | None = None
    min_flow: Flow | None = None
    max_flow: Flow | None = None

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        check_flow_range(self.min_flow, self.max_flow)
        return self
