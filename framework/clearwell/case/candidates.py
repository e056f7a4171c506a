"""The treatments that the library offers to a case that lists only wastewaters and limits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from clearwell.case.catalogue import Catalogue
from clearwell.case.findings import Findings
from clearwell.case.mentions import items, table
from clearwell.case.resolve import technologies_named, with_candidate
from clearwell.case.technology import Technology
from clearwell.case.values import WATER

Measures = Mapping[str, Any]


def with_library_candidates(
    document: dict[str, Any],
    technologies: Callable[[], Mapping[str, Technology]],
    catalogue: Catalogue,
    findings: Findings,
) -> dict[str, Any]:
    """A case's dictionary with the technologies that can help it, if it asks for them or has need of them."""
    wanted = document.get("use_library", _lists_only_wastewaters_and_limits(document, catalogue))
    document = {key: value for key, value in document.items() if key != "use_library"}
    if not isinstance(wanted, bool):
        findings.fault("use_library", f"is {wanted!r:.40}; give true or false")
    if wanted is not True or not all(isinstance(document.get(key, {}), dict) for key in ("network", "treatments")):
        return document
    network, own = table(document, "network"), table(document, "treatments")
    tasks, named = items(network, "tasks"), set(technologies_named(document).values())
    on_offer = [t for t in technologies().values() if t.name not in named and (not tasks or t.task in tasks)]
    helpful = _helpful(on_offer, document, {**catalogue.measures, **table(document, "measures")})
    if not helpful:
        findings.notes.append("No technology in the library removes anything that is limited here.")
        return document
    order = {task: position for position, task in enumerate(tasks or catalogue.tasks)}
    helpful.sort(key=lambda technology: order.get(technology.task or "", len(order)))
    if not tasks:
        known = technologies()
        used = [table(own, name).get("task") for name in own] + [known[name].task for name in named if name in known]
        used += [technology.task or technology.name for technology in helpful]
        tasks = sorted(dict.fromkeys(t for t in used if isinstance(t, str)), key=lambda t: order.get(t, len(order)))
    # One train is what a first study wants, and among so many candidates only that is solved in seconds.
    mode = "multistream" if _reuses_water(document) else "single-stream"
    document |= {"network": {"mode": mode, **network, "tasks": tasks}, "candidates": "library"}
    for technology in helpful:
        if technology.name not in own:
            document = with_candidate(document, technology, catalogue.tasks)
    return document


def _reuses_water(document: Mapping[str, Any]) -> bool:
    demands = [sink for sink in table(document, "sinks").values() if isinstance(sink, dict) and "flow" in sink]
    return bool(demands or table(document, "processes"))


def _lists_only_wastewaters_and_limits(document: Mapping[str, Any], catalogue: Catalogue) -> bool:
    if "treatments" in document or _reuses_water(document):
        return False
    own = [*items(document, "components"), *table(document, "measures")]
    limited = [name for sink in table(document, "sinks").values() for name in table(sink, "limit") if name not in own]
    has_wastewater = any(
        isinstance(source, dict) and "flow" in source for source in table(document, "sources").values()
    )
    return has_wastewater and any(name in catalogue.components or name in catalogue.measures for name in limited)


def _components(subjects: Iterable[str], measures: Measures) -> set[str]:
    return {name for subject in subjects for name in table(measures, subject) or [subject]} - {WATER}


def _takes_out(technology: Technology, measures: Measures) -> set[str]:
    """The components that it makes more dilute."""
    subjects = [reaction.key for reaction in (*technology.dissociations, *technology.reactions)]
    for shares in (technology.removal, technology.secondary):
        subjects += [subject for subject, share in shares.items() if share > shares.get(WATER, 0.0)]
    return _components([*subjects, *technology.outlet], measures)


def _helpful(technologies: list[Technology], document: Mapping[str, Any], measures: Measures) -> list[Technology]:
    """Those that take out something that is there and is limited, in a sink or at the inlet of another of them."""

    def named(*places: tuple[str, str]) -> set[str]:
        tables = [table(entry, key) for section, key in places for entry in table(document, section).values()]
        return _components((name for entries in tables for name in entries), measures)

    present = named(("sources", "concentration"), ("processes", "load"))
    limited = named(("sinks", "limit"), ("processes", "max_inlet"), ("treatments", "max_inlet"))
    takes_out = {technology.name: _takes_out(technology, measures) for technology in technologies}
    chosen: dict[str, Technology] = {}
    while found := [t for t in technologies if t.name not in chosen and takes_out[t.name] & present & limited]:
        for technology in found:
            chosen[technology.name] = technology
            limited |= _components(technology.max_inlet, measures)
            present |= {dose.utility for dose in technology.doses if dose.mixed}
            present |= {name for step in (*technology.dissociations, *technology.reactions) for name in step.yields}
    return [technology for technology in technologies if technology.name in chosen]
