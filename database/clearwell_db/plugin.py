"""The hooks through which the database reaches Clearwell. Every command loads this module, so it imports late."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import clearwell

if TYPE_CHECKING:
    from clearwell import Catalogue, Library, Result, Technology


@clearwell.hookimpl
def clearwell_catalogue(library: Library) -> Catalogue:
    from clearwell_db import connection, location, reading

    with connection.reading(location.Location.of(library.database)) as query:
        return clearwell.Catalogue(**reading.catalogue(query))


@clearwell.hookimpl
def clearwell_technologies(library: Library, names: Collection[str] | None) -> list[Technology]:
    from clearwell_db import connection, location, reading

    with connection.reading(location.Location.of(library.database)) as query:
        return [clearwell.Technology(**keys) for keys in reading.technologies(query, names)]


@clearwell.hookimpl
def clearwell_cases(library: Library, names: Collection[str] | None) -> list[dict[str, Any]]:
    from clearwell_db import connection, location, reading

    with connection.reading(location.Location.of(library.database)) as query:
        return list(reading.cases(query, names).values())


@clearwell.hookimpl
def clearwell_run_finished(library: Library, result: Result) -> None:
    from clearwell_db import location, runs

    try:
        runs.store(library, result)
    except location.DatabaseError as error:  # the user has the result; only its record is lost
        print(f"This run was not stored. {error}", file=sys.stderr)


@clearwell.hookimpl
def clearwell_commands() -> dict[str, Callable[..., Any]]:
    from clearwell_db.commands import calibrate, db, runs

    return {"db": db.db, "runs": runs.runs, "calibrate": calibrate.calibrate}
