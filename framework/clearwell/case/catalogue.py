"""The names that a case may use without defining them: components, measures, utilities and tasks."""

from __future__ import annotations

from clearwell.case.values import Amount, Name, Number, Record, Table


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


class Catalogue(Record):
    """Shared definitions, from the database or a plugin. `tasks` are in the order in which water passes them."""

    components: Table[Component] = {}
    measures: Table[Table[Amount]] = {}
    utilities: Table[Utility] = {}
    tasks: tuple[Name, ...] = ()
