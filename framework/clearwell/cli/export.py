"""clearwell export"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from clearwell.cli import options


def export(
    case: options.CaseName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .toml, .json or .xlsx.")],
    add: options.Add = None,
    without: options.Without = None,
    set_: options.Set = None,
    db: options.Database = None,
) -> None:
    """Write a case to a file that holds all that it takes from the database and from plugins."""
    options.open_case(case, db, add, without, set_)[1].save(file)
    print(f"Wrote {file}.")
