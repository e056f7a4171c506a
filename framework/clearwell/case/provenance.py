"""Every number of a technology, with its meaning, its unit and its origin."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from clearwell.case.catalogue import Utility
from clearwell.case.figures import Figure
from clearwell.case.technology import Technology
from clearwell.case.values import WATER

_SINGLE = {
    "min_flow": ("Least flow", "t/h"),
    "max_flow": ("Greatest flow", "t/h"),
    "pressure_drop": ("Pressure drop", "bar"),
    "operating_cost": ("Operating cost", "$/t"),
}
_BY_SUBJECT = {
    "removal": ("Removal of", "share"),
    "outlet": ("Outlet concentration of", "mg/L"),
    "secondary": ("Secondary outlet's part of", "share"),
    "max_inlet": ("Greatest inlet", "mg/L"),
    "disposal": ("Disposal of", "$/{}"),
    "emissions": ("Emission per inlet", "kg CO2e/{}"),
}


class Entry(NamedTuple):
    """One number. Its `figure` is its own, else that of the table or list that holds it."""

    path: str
    meaning: str
    value: float
    unit: str
    figure: Figure | None


def provenance(technology: Technology, utilities: Mapping[str, Utility]) -> list[Entry]:
    """The numbers that a technology states, in the order in which they act."""
    entries = []
    for path, meaning, value, unit in _numbers(technology, utilities):
        holders = [key for key in technology.figures if f"{path}.".startswith(f"{key}.")]
        figure = technology.figures[max(holders, key=len)] if holders else None
        own = technology.figures.get(path)
        entries.append(Entry(path, meaning, value, own.unit if own and own.unit else unit, figure))
    return entries


def _per(subject: str) -> str:
    return "t" if subject == WATER else "kg"


def _numbers(technology: Technology, utilities: Mapping[str, Utility]) -> Iterator[tuple[str, str, float, str]]:
    for name, value in technology.parameters.items():
        yield f"parameters.{name}", f"Parameter {name}", value, ""
    for index, dose in enumerate(technology.doses):
        unit = f"{utilities.get(dose.utility, Utility()).unit}/{_per(dose.per)}"
        mixed = f", {dose.mixed * 100:g} % mixed in" if dose.mixed else ""
        yield f"doses.{index}.amount", f"Dose of {dose.utility} per {dose.per}{mixed}", dose.amount, unit
    for step in ("dissociations", "reactions"):
        for index, reaction in enumerate(getattr(technology, step)):
            yield f"{step}.{index}.conversion", f"Conversion of {reaction.key}", reaction.conversion, "share"
            for name, value in reaction.yields.items():
                yield f"{step}.{index}.yields.{name}", f"Yield of {name} from {reaction.key}", value, "kg/kg"
    for key, (meaning, unit) in _BY_SUBJECT.items():
        for subject, value in getattr(technology, key).items():
            yield f"{key}.{subject}", f"{meaning} {subject}", value, unit.format(_per(subject))
    for key, (meaning, unit) in _SINGLE.items():
        if value := getattr(technology, key):
            yield key, meaning, value, unit
    capital = technology.capital
    if capital.fixed:
        yield "capital.fixed", "Fixed capital", capital.fixed, "$"
    if capital.factor:
        yield "capital.factor", "Capital factor", capital.factor, f"$/(t/h)^{capital.exponent:g}"
        yield "capital.exponent", "Capital exponent", capital.exponent, "1"
    for index, (end, flow) in enumerate(zip(("Least", "Greatest"), technology.valid_flow or (), strict=False)):
        yield f"valid_flow.{index}", f"{end} size for the capital law", flow, "t/h"
