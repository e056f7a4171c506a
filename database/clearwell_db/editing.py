"""Changing the user's own records. Each change is made whole, or not at all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection

from clearwell import Catalogue, ClearwellError, Fault, InputError, Library, Technology, load_case
from clearwell.testing import check_conservation
from clearwell.toolkit import Speller, suggestion
from clearwell_db import connection, reading, writing
from clearwell_db.connection import Query
from clearwell_db.engine import query_of, transaction
from clearwell_db.knowledge import Knowledge
from clearwell_db.location import Location

Document = dict[str, Any]


def records(database: str | None, *, builtin: bool | None = False) -> Document:
    """The user's records as a knowledge file holds them; with `builtin=None`, all that are in force."""
    with connection.reading(Location.of(database)) as query:
        technologies = {keys["name"]: Technology(**keys) for keys in reading.technologies(query, builtin=builtin)}
        catalogue = Catalogue(**reading.catalogue(query, builtin=builtin))
        return Knowledge(catalogue, technologies, reading.cases(query, builtin=builtin)).to_document()


def store(database: str | None, document: Mapping[str, Any], source: str, *, replace: bool = False) -> list[str]:
    """Add the records of a knowledge file. Returns warnings about technologies that do not conserve mass."""
    knowledge = Knowledge.from_document(document, source)
    with _checked_change(database, source) as (server, faults):
        for section, named in document.items() if not replace else ():
            taken = reading.owners(query_of(server), section)
            remedy = "exists already; choose another name, or give --replace"
            faults += [Fault(f"{section}.{name}", remedy) for name in named if name in taken]
        writing.store(server, knowledge)
    library, warnings = Library(database), []
    for technology in knowledge.technologies.values():
        try:
            check_conservation(technology, library)
        except AssertionError as failure:
            warnings.append(str(failure))
    return warnings


def remove(database: str | None, section: str, name: str) -> bool:
    """Remove a record of the user's. Returns whether a built-in one of that name is now in force again."""
    with _checked_change(database, f'The database without "{name}"') as (server, _):
        owners = reading.owners(query_of(server), section)
        if name not in owners:
            own = [known for known, builtin in owners.items() if False in builtin]
            raise ClearwellError(f'"{name}" is not among your {section}. {suggestion(name, own)}')
        if owners[name] == {True}:
            raise ClearwellError(f'"{name}" is built in, and stays. `clearwell db edit` puts your own in its place.')
        writing.remove(server, reading.TABLES[section], [name])
    return True in owners[name]


@contextmanager
def _checked_change(database: str | None, source: str) -> Iterator[tuple[Connection, list[Fault]]]:
    """A transaction that commits only if all that loaded before it still loads, and all that it adds does too."""
    location = Location.of(database)
    connection.ensure_current(location)
    with transaction(location) as server, connection.seen_through(query_of(server)):
        query = query_of(server)
        before = set(_faults(Library(database), query))
        faults: list[Fault] = []
        yield server, faults
        if faults := faults + [fault for fault in _faults(Library(database), query) if fault not in before]:
            raise InputError(source, faults)


def _faults(library: Library, query: Query) -> Iterator[Fault]:
    """What keeps the user's records from loading, beside the built-in ones and those of plugins."""
    own = {name for name, builtin in reading.owners(query, "technologies").items() if False in builtin}
    try:
        catalogue, technologies = library.catalogue, library.technologies(own)
    except ClearwellError as clash:
        yield Fault("", str(clash))
        return
    for name, weights in catalogue.measures.items():
        if name in catalogue.components:
            yield Fault(f"measures.{name}", f'"{name}" is both a measure and a component; rename one of them')
        for part in sorted(set(weights) - set(catalogue.components)):
            yield Fault(f"measures.{name}.{part}", f"is not a component. {suggestion(part, catalogue.components)}")
    if "water" in (*catalogue.components, *catalogue.measures):
        yield Fault("components.water", '"water" is a reserved name; choose another')
    # Each technology is written out, since a case would take any name in one that it refers to as a new component.
    trial = {
        "sources": {"any source": {"flow": 1.0}},
        "treatments": {name: technology.treatment_keys() for name, technology in technologies.items()},
        "sinks": {"any sink": {}},
        "utilities": {name: {} for name in catalogue.utilities},  # so that a misspelt one gets a suggestion
    }
    for fault in _load_faults(trial, library) or _misspelt(technologies, catalogue):
        message = fault.message.replace("to the list `components`", "with `clearwell db add component`")
        yield Fault(fault.place.replace("treatments.", "technologies.", 1), message)
    for name, case in reading.cases(query, builtin=False).items():
        yield from (Fault(f"cases.{name}.{f.place}".rstrip("."), f.message) for f in _load_faults(case, library))


def _misspelt(technologies: Mapping[str, Technology], catalogue: Catalogue) -> Iterator[Fault]:
    """A case takes "oil and grease" for oil in its own tables, but takes a technology's names as they stand."""
    speller, known = Speller({}, catalogue), {"water", *catalogue.components, *catalogue.measures}
    for name, technology in technologies.items():
        reactions = (*technology.dissociations, *technology.reactions)
        named = [subject for kind in reading.SPLITS for subject in getattr(technology, kind)]
        named += [dose.per for dose in technology.doses] + [n for step in reactions for n in (step.key, *step.yields)]
        for subject in set(named) - known:
            remedy = suggestion(speller.known(subject) or subject, known, "Add it with `clearwell db add component`.")
            yield Fault(f"treatments.{name}", f'"{subject}" is not the library\'s name of a component. {remedy}')


def _load_faults(case: Mapping[str, Any], library: Library) -> tuple[Fault, ...]:
    try:
        load_case(case, library=library)
    except InputError as error:
        return error.faults
    return ()
