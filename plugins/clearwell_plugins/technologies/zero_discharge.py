"""Zero liquid discharge: concentrating a brine and taking it to a dry salt. The figures are in zero_discharge.toml."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import clearwell

if TYPE_CHECKING:
    from clearwell import Catalogue, Technology


@clearwell.hookimpl
def clearwell_technologies() -> list[Technology]:
    import tomllib

    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))["technologies"]
    return [clearwell.Technology(name=name, **keys) for name, keys in tables.items()]


@clearwell.hookimpl
def clearwell_catalogue() -> Catalogue:
    # Ending with a task that the database knows puts the new ones just before it.
    return clearwell.Catalogue(tasks=("concentration", "evaporation", "crystallisation", "ion-exchange"))
