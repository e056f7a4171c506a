"""The library: all that the database and the plugins offer, and the loading of cases against it."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from clearwell.case import paths
from clearwell.case.case import Case, library_names
from clearwell.case.catalogue import Catalogue
from clearwell.case.files import READERS, read_case
from clearwell.case.resolve import resolved, technologies_named, with_candidate
from clearwell.case.technology import Technology
from clearwell.errors import Fault, InputError, PluginError, suggestion
from clearwell.plugins import Plugin, Plugins

if TYPE_CHECKING:
    from clearwell.result import Result
    from clearwell.strategy import Strategy

T = TypeVar("T")
CaseLike = str | os.PathLike[str] | Mapping[str, Any] | Case


def _by_name(kind: type[T], offered: Iterable[Any]) -> Iterator[tuple[str, T]]:
    for thing in offered:
        if not isinstance(thing, kind):
            raise TypeError(f"it returned {thing!r:.80}, which is not a {kind.__name__}")
        yield thing.name, thing  # type: ignore[attr-defined]


class Library:
    """Technologies, cases and strategies, from the database and from plugins.

    `database` is a path or URL; without it, CLEARWELL_DB, and then the user's data folder. `plugins` are modules or
    objects with hook implementations, used beside the installed ones.
    """

    def __init__(self, database: str | os.PathLike[str] | None = None, *, plugins: Iterable[object] = ()) -> None:
        self.database: str | None = os.fspath(database) if database else os.environ.get("CLEARWELL_DB") or None
        self._plugins = Plugins(plugins)

    def plugins(self) -> list[Plugin]:
        """Every plugin, broken ones included."""
        return self._plugins.listed()

    def _technologies(self, names: Collection[str] | None) -> dict[str, tuple[Plugin, Technology]]:
        return self._plugins.gather(
            "clearwell_technologies", "technology", lambda all_: _by_name(Technology, all_), library=self, names=names
        )

    def technologies(self, names: Collection[str] | None = None) -> dict[str, Technology]:
        """All technologies, or those of some names that exist."""
        return {name: found for name, (_, found) in self._technologies(names).items() if names is None or name in names}

    def origins(self) -> dict[str, Plugin]:
        """The plugin that offers each technology."""
        return {name: plugin for name, (plugin, _) in self._technologies(None).items()}

    def cases(self, names: Collection[str] | None = None) -> dict[str, Mapping[str, Any]]:
        """The dictionaries of all cases that load by name, or of those of some names that exist."""
        found = self._plugins.gather(
            "clearwell_cases", "case", lambda all_: ((case["name"], case) for case in all_), library=self, names=names
        )
        return {name: case for name, (_, case) in found.items() if names is None or name in names}

    def strategies(self) -> dict[str, Strategy]:
        """The ways to search for a design."""
        from clearwell.strategy import Strategy

        found = self._plugins.gather("clearwell_strategies", "strategy", lambda all_: _by_name(Strategy, all_))
        return {name: strategy for name, (_, strategy) in found.items()}

    @cached_property
    def catalogue(self) -> Catalogue:
        """The components, measures, utilities and tasks of all plugins together."""
        parts = self._plugins.call("clearwell_catalogue", Catalogue.model_validate, library=self)
        merged: dict[str, Any] = {"tasks": []}
        for section in ("components", "measures", "utilities", "sources", "cost_index"):
            first: dict[str, tuple[Plugin, object]] = {}
            for plugin, part in parts:
                for name, definition in getattr(part, section).items():
                    if first.setdefault(name, (plugin, definition))[1] != definition:
                        raise PluginError(
                            f'The {first[name][0].label} and the {plugin.label} define "{name}" differently among '
                            f"their {section}. Rename one, or uninstall its package."
                        )
            merged[section] = {name: definition for name, (_, definition) in first.items()}
        for _, part in parts:
            position = len(merged["tasks"])
            for task in reversed(part.tasks):  # a new task goes before the next one that is already known
                if task not in merged["tasks"]:
                    merged["tasks"].insert(position, task)
                position = merged["tasks"].index(task)
        return Catalogue(**merged)

    def announce(self, result: Result) -> None:
        """Tell the plugins that a run has finished; the database stores it."""
        self._plugins.call("clearwell_run_finished", bool, library=self, result=result)

    def _document(self, case: CaseLike) -> tuple[str, Mapping[str, Any]]:
        if isinstance(case, Case):
            return case.name, case.to_dict()
        if isinstance(case, Mapping):
            return str(case.get("name", "The case")), {"name": "case", **case}
        name = os.fspath(case)
        if Path(name).suffix.lower() in READERS:
            return name, read_case(Path(name))
        if name in (found := self.cases([name])):
            return name, found[name]
        if os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            return name, read_case(Path(name))
        remedy = suggestion(name, self.cases(), "`clearwell cases` lists them.")
        raise InputError(name, [Fault("", f"is neither a file nor a case in the database. {remedy}")])

    def _resolved(self, document: Mapping[str, Any], add: Collection[str], faults: list[Fault]) -> dict[str, Any]:
        named = {f"treatments.{name}.technology": wanted for name, wanted in technologies_named(document).items()}
        found = self.technologies({*named.values(), *add}) if named or add else {}
        for place, name in [*named.items(), *(("add", name) for name in add)]:
            if name not in found:
                remedy = suggestion(name, self.technologies(), "`clearwell technologies` lists them.")
                broken = "".join(f" The {p.label} is broken: {p.fault}" for p in self.plugins() if p.fault)
                faults.append(Fault(place, f'"{name}" is not a known technology. {remedy}{broken}'))
        for name in add:
            if name in found:
                document = with_candidate(document, found[name], self.catalogue.tasks)
        return resolved(document, found, self.catalogue, faults)

    def _load(self, case: CaseLike, add: Collection[str], without: Collection[str], values: Mapping[str, Any]) -> Case:
        source, given = self._document(case)
        faults: list[Fault] = []
        document = self._resolved(given, add, faults)
        # A treatment whose technology is unknown has no keys; that is one fault, not several.
        hollow = tuple(fault.place.removesuffix("technology") + "task" for fault in faults)
        token = library_names.set((*self.catalogue.components, *self.catalogue.measures))
        try:
            if values:
                document = self._resolved(paths.with_values(document, values, source), (), faults)
            loaded = Case.model_validate(document).without(*without)
        except InputError as error:
            faults += [fault for fault in error.faults if fault.place not in hollow]
        finally:
            library_names.reset(token)
        if faults:
            raise InputError(source, faults)
        return loaded


def load_case(
    case: CaseLike,
    *,
    add: Collection[str] = (),
    without: Collection[str] = (),
    values: Mapping[str, Any] | None = None,
    library: Library | None = None,
) -> Case:
    """Load a case from a file, from the database by name, or from a dictionary with a case file's keys.

    `add` offers more technologies, `without` withdraws treatments, and `values` replaces values by their paths.
    Raises InputError with every fault that it finds.
    """
    add, without = ([names] if isinstance(names, str) else names for names in (add, without))
    return (library or Library())._load(case, add, without, values or {})
