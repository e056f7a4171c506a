"""Writing a scenario into a case as further components, so that every strategy can design for it.

With fixed split fractions a scenario's loads pass through the network just as the case's own do. So each component
that matters gets a copy with the scenario's feeds, reactions, removals and limits, and no costs. The case that comes
of it is not checked again, since it may hold negative weights that no user may write.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

from clearwell import Case, Utility

WATER = "water"
_CARRIER = "water of the case"
_WHOLE = 1000.0  # mg/L: at this concentration a load in kg/h equals the water in t/h


def with_copy(base: Case, scenario: Case, tag: str, subjects: Collection[str]) -> Case:
    """A case that also meets a scenario's limits on some subjects. The subject "water" stands for the fixed flows."""
    copy = _Copy(base, scenario, tag, subjects)
    sections = {
        "sources": {name: copy.source(name) for name in base.sources},
        "processes": {name: copy.process(name) for name in base.processes},
        "treatments": {name: copy.treatment(name) for name in base.treatments},
        "sinks": {name: copy.sink(name) for name in base.sinks},
    }
    names = tuple(copy.name(component) for component in (*base.components, WATER, _CARRIER) if component in copy.kept)
    return base.model_copy(
        update={
            **sections,
            "components": (*base.components, *names),
            "measures": {**base.measures, **copy.measures},
            "utilities": {**base.utilities, **dict.fromkeys(names, Utility())},
        }
    )


def _extended(record: Any, **more: Any) -> Any:
    """A record with further entries in some of its tables and lists."""
    return record.model_copy(
        update={
            key: {**getattr(record, key), **added} if isinstance(added, Mapping) else (*getattr(record, key), *added)
            for key, added in more.items()
        }
    )


def wastewater(case: Case) -> float:
    return sum(source.flow for source in case.sources.values() if source.flow is not None)


class _Copy:
    """Every amount is scaled to the base's total wastewater, which changes no concentration.

    If the scenario's water is then still not the base's, it too travels as a component.
    """

    def __init__(self, base: Case, scenario: Case, tag: str, subjects: Collection[str]) -> None:
        self._base, self._scenario, self._tag, self._subjects = base, scenario, tag, subjects
        self._scale = wastewater(base) / wastewater(scenario) if wastewater(scenario) else 1.0
        self._has_water = WATER in subjects or not self._is_proportional()
        self.measures: dict[str, dict[str, float]] = {}
        self.kept = self._needed()

    def name(self, subject: str) -> str:
        return f"{subject} #{self._tag}"

    def _share(self, source: str) -> float:
        """The scenario's water in each tonne that the base takes from a source."""
        flow, usual = self._scenario.sources[source].flow, self._base.sources[source].flow
        return self._scale * ((flow or 0.0) / usual if usual else 1.0)

    def _is_proportional(self) -> bool:
        base, scenario = self._base, self._scenario
        pairs = [(self._share(name), 1.0) for name, source in base.sources.items() if source.flow != 0]
        pairs += [(self._scale * scenario.processes[n].water_loss, p.water_loss) for n, p in base.processes.items()]
        for name, unit in base.treatments.items():
            for key in ("removal", "secondary"):
                pairs.append(tuple(getattr(t, key).get(WATER, 0.0) for t in (unit, scenario.treatments[name])))
        return all(math.isclose(*pair) for pair in pairs)

    def _parts(self, subject: str) -> Mapping[str, float]:
        return self._scenario.measures.get(subject, {subject: 1.0})

    def _needed(self) -> set[str]:
        """The components that can be present, and that the subjects are made of or come from."""
        case = self._scenario
        links = set()
        for unit in (unit for unit in case.treatments.values() if unit.offered):
            links |= {(part, dose.utility) for dose in unit.doses if dose.mixed for part in self._parts(dose.per)}
            links |= {(step.key, made) for step in (*unit.dissociations, *unit.reactions) for made in step.yields}
        present = {WATER, *(name for source in case.sources.values() for name in source.concentration)}
        present |= {name for process in case.processes.values() for name in process.load}
        needed = {part for subject in self._subjects for part in self._parts(subject)}
        for found, pairs in ((present, links), (needed, {(made, origin) for origin, made in links})):
            while more := {end for start, end in pairs if start in found} - found:
                found |= more
        return (needed & present) - {WATER} | ({WATER, _CARRIER} if self._has_water else set())

    def _renamed(self, table: Mapping[str, float], factor: float = 1.0) -> dict[str, float]:
        return {self.name(subject): factor * value for subject, value in table.items() if subject in self.kept}

    def _subject(self, subject: str) -> str:
        """The name under which the copy has a component, a measure or its water."""
        if subject == WATER:
            return self.name(WATER) if self._has_water else WATER
        if subject in self._scenario.measures:
            self.measures[self.name(subject)] = self._renamed(self._parts(subject))
        return self.name(subject)

    def _limits(self, place: str, limits: Mapping[str, float], flow: float | None = None) -> dict[str, float]:
        rows = {}
        for subject, limit in limits.items():
            if subject in self._subjects and limit < math.inf:
                # load <= limit × own water, with the limit on both sides so that it sets the tolerance as usual
                correction = {WATER: -limit / _WHOLE, _CARRIER: limit / _WHOLE}
                rows[subject] = {**self._parts(subject), **correction}, limit
        if WATER in self._subjects and flow:
            rows["most water"] = {WATER: 1 / self._scale}, _WHOLE
            rows["least water"] = {WATER: -1 / self._scale, _CARRIER: 2.0}, _WHOLE
        self.measures |= {self.name(f"{key} at {place}"): self._renamed(row[0]) for key, row in rows.items()}
        return {self.name(f"{key} at {place}"): limit for key, (_, limit) in rows.items()}

    def source(self, name: str) -> Any:
        feed = {**self._scenario.sources[name].concentration, WATER: _WHOLE}
        concentration = self._renamed(feed, self._share(name)) | self._renamed({_CARRIER: _WHOLE})
        return _extended(self._base.sources[name], concentration=concentration)

    def process(self, name: str) -> Any:
        process, given = self._base.processes[name], self._scenario.processes[name]
        load = self._renamed({**given.load, WATER: -given.water_loss}, self._scale)
        return _extended(
            process,
            load=load | self._renamed({_CARRIER: -process.water_loss}),
            max_inlet=self._limits(f"inlet of {name}", given.max_inlet, process.flow),
            max_outlet=self._limits(f"outlet of {name}", given.max_outlet),
        )

    def sink(self, name: str) -> Any:
        sink = self._base.sinks[name]
        return _extended(sink, limit=self._limits(name, self._scenario.sinks[name].limit, sink.flow))

    def treatment(self, name: str) -> Any:
        unit, given = self._base.treatments[name], self._scenario.treatments[name]
        if not unit.offered:
            return unit
        more: dict[str, Any] = {}
        for key in ("removal", "secondary"):
            shares = getattr(given, key)
            spread = {part: share for subject, share in shares.items() for part in self._parts(subject)}
            more[key] = self._renamed({**spread, **shares, _CARRIER: getattr(unit, key).get(WATER, 0.0)})
        for key in ("dissociations", "reactions"):
            more[key] = [
                step.model_copy(update={"key": self.name(step.key), "yields": self._renamed(step.yields)})
                for step in getattr(given, key)
                if step.key in self.kept
            ]
        doses = [
            dose.model_copy(update={"utility": self.name(dose.utility), "per": self._subject(dose.per)})
            for dose in given.doses
            if dose.mixed and dose.utility in self.kept
        ]
        max_inlet = self._limits(name, given.max_inlet)
        return _extended(unit, **more, doses=doses, outlet=self._renamed(given.outlet), max_inlet=max_inlet)
