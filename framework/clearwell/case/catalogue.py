"""What a case may use without defining it: components, measures, utilities, tasks and the cost index."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, StrictStr

from clearwell.case.figures import Figure, lifted
from clearwell.case.values import Amount, FrozenDict, Name, Number, Positive, Record, Table


class Component(Record):
    """Something that water carries. Its amount is a mass of its `basis`, such as "N" or "COD"."""

    title: str | None = None
    basis: str | None = None
    aliases: tuple[Name, ...] = ()
    content: Table[Number] = {}  # kg of each conserved quantity (COD, N, S, Cr, ...) per kg


class Utility(Record):
    """Something that a treatment uses up. It enters the mass balance only where a dose mixes it in."""

    unit: str = "kg"
    price: Number = 0.0  # $ per unit
    co2e: Number = 0.0  # kg CO2e per unit
    figures: Table[Figure] = {}  # of "price" and "co2e"


class Catalogue(Record):
    """Shared definitions, from the database or a plugin. `tasks` are in the order in which water passes them."""

    components: Table[Component] = {}
    measures: Table[Table[Amount]] = {}
    utilities: Table[Annotated[Utility, BeforeValidator(lifted)]] = {}
    tasks: tuple[Name, ...] = ()
    sources: Table[StrictStr] = {}  # the credit for each name that a figure gives as its source
    cost_index: Annotated[dict[int, Positive], AfterValidator(FrozenDict)] = {}  # by year
