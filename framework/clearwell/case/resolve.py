"""Making a case self-contained: writing out what it takes from the database and from plugins."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from clearwell.case.catalogue import Catalogue
from clearwell.case.mentions import Kind, items, mentions, node_mentions, table, text
from clearwell.case.paths import forget_figures, split_path
from clearwell.case.technology import Technology
from clearwell.case.values import WATER


def technologies_named(document: Mapping[str, Any]) -> dict[str, str]:
    """The technology that each treatment refers to."""
    named = {name: text(entry, "technology") for name, entry in table(document, "treatments").items()}
    return {name: technology for name, technology in named.items() if technology is not None}


def with_candidate(document: Mapping[str, Any], technology: Technology, task_order: Iterable[str]) -> dict[str, Any]:
    """Offer one more technology. A new task goes where the library's order puts it, else last."""
    treatments = table(document, "treatments")
    if isinstance(treatments.get(technology.name), Mapping):
        entry = {**treatments[technology.name], "offered": True}
        return {**document, "treatments": {**treatments, technology.name: entry}}
    entry = {"technology": technology.name}
    network = table(document, "network")
    if tasks := items(network, "tasks"):
        entry["task"] = task = technology.task or technology.name
        if task not in tasks:
            order = list(task_order)
            later = order[order.index(task) + 1 :] if task in order else []
            tasks.insert(next((index for index, name in enumerate(tasks) if name in later), len(tasks)), task)
        document = {**document, "network": {**network, "tasks": tasks}}
    return {**document, "treatments": {**treatments, technology.name: entry}}


def resolved(
    document: Mapping[str, Any], technologies: Mapping[str, Technology], catalogue: Catalogue
) -> dict[str, Any]:
    """A case's dictionary with its technologies, components, measures and utilities written out.

    What the case defines itself wins. Names that nothing defines are left for validation to report.
    """
    case = copy.deepcopy(dict(document))
    brought: list[str] = []  # a technology may name components that the case does not have
    for name, reference in technologies_named(case).items():
        if reference in technologies:
            keys = technologies[reference].to_dict()
            del keys["name"]
            brought += [m.name for m in node_mentions("treatments", name, keys) if Kind.COMPONENT in m.may_be]
            case["treatments"][name] = _overridden(keys, case["treatments"][name]) | {"based_on": reference}
        del case["treatments"][name]["technology"]
    if all(isinstance(case.get(key, {}), Mapping) for key in ("measures", "utilities")):
        _add_definitions(case, catalogue, brought)
    return case


def _overridden(technology: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are overridden entry by entry, and cleared by an empty one; lists and numbers are replaced."""
    for key, value in given.items():
        if isinstance(value, Mapping) and value:
            technology[key] = {**table(technology, key), **value}
            for entry in value if key != "figures" else ():
                forget_figures(technology, f"{key}.{entry}")
        else:
            technology[key] = value
            forget_figures(technology, key)
    return technology


def _add_definitions(case: dict[str, Any], catalogue: Catalogue, brought: list[str]) -> None:
    if not isinstance(case.get("components", []), list | tuple):
        return
    own = items(case, "components")
    measures, utilities = table(case, "measures"), table(case, "utilities")
    used = list(mentions(case))
    names = [mention.name for mention in used if mention.may_be is not Kind.UTILITY]
    names += [split_path(case, path)[-1] for path in table(case, "uncertainty") if ".concentration." in path]
    mixed = [mention.name for mention in used if mention.place.endswith(".mixed")]

    def is_new(name: str) -> bool:
        return name not in own and name not in measures and name != WATER

    known = {name for name in names if is_new(name) and name in catalogue.components}
    for name, weights in catalogue.measures.items():
        if is_new(name) and (name in names or known & set(weights)) and not set(weights) & set(measures):
            measures[name] = dict(weights)
            names += weights
    wanted = dict.fromkeys(name for name in [*catalogue.components, *brought, *mixed] if name in names)
    case["components"] = [*own, *filter(is_new, wanted)]
    for name in [*utilities, *(mention.name for mention in used if mention.may_be is Kind.UTILITY)]:
        given = utilities.get(name, {})
        if name in catalogue.utilities and isinstance(given, Mapping):
            utilities[name] = _utility(catalogue, name, given)
    case.update(measures=measures, utilities=utilities)


def _utility(catalogue: Catalogue, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The library's figures are per its own unit, so they fill gaps only if the case keeps that unit."""
    known = catalogue.utilities[name]
    return {**known.to_dict(), **given} if given.get("unit", known.unit) == known.unit else dict(given)
