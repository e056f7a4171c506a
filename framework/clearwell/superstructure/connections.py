"""Which connections a case allows, and what holds for each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from clearwell.case.case import Case
from clearwell.case.patterns import matches
from clearwell.case.schema import Pipes
from clearwell.case.values import WATER


class Pipe(NamedTuple):
    """A connection from one outlet, "primary" or "secondary", to a unit or a sink."""

    origin: str
    outlet: str
    to: str

    def __str__(self) -> str:
        return f"{self.origin}{'.secondary' if self.outlet == 'secondary' else ''} → {self.to}"


def picks(case: Case, patterns: Iterable[str], node: str, outlet: str | None = None) -> bool:
    """Whether any of the patterns names a node, or this outlet of it."""
    task = case.treatments[node].task if node in case.treatments else None
    return any(matches(pattern, node, task, outlet) for pattern in patterns)


def water_shares(case: Case, node: str) -> dict[str, float]:
    """The share of a node's water that leaves by each of its outlets."""
    if node in case.sinks:
        return {}
    if node not in case.treatments:
        return {"primary": 1.0}
    kept = 1 - case.treatments[node].removal.get(WATER, 0.0)
    second = case.treatments[node].secondary.get(WATER, 0.0)
    return {"primary": kept * (1 - second), "secondary": kept * second}


def wet_outlets(case: Case, node: str) -> list[str]:
    """The outlets of a node that carry water."""
    process = case.processes.get(node)
    if process is not None and process.flow == process.water_loss:
        return []
    return [outlet for outlet, share in water_shares(case, node).items() if share > 0]


def allowed_pipes(case: Case) -> Iterator[Pipe]:
    """Forward, bypass, backward and self-recycle connections, less the forbidden ones."""
    units = [*case.processes, *(name for name, treatment in case.treatments.items() if treatment.offered)]
    ends = [*units, *case.sinks]
    barred = {pattern: {end for end in ends if picks(case, [pattern], end)} for _, pattern in case.network.forbid}
    for origin in [*case.sources, *units]:
        for outlet in wet_outlets(case, origin):
            closed = [barred[end] for start, end in case.network.forbid if picks(case, [start], origin, outlet)]
            forbidden = set[str]().union(*closed)
            for to in ends:
                if to not in forbidden and _may_feed(case, origin, outlet, to):
                    yield Pipe(origin, outlet, to)


def _may_feed(case: Case, origin: str, outlet: str, to: str) -> bool:
    network = case.network
    if origin == to:
        return picks(case, network.self_recycle, origin, outlet)
    if source := case.sources.get(origin):
        if source.feeds is not None and not picks(case, source.feeds, to):
            return False
        return network.dilution or source.flow is not None or to not in case.sinks or case.sinks[to].flow is not None
    if network.tasks and not network.backward and origin in case.treatments and to in case.treatments:
        return network.tasks.index(case.treatments[origin].task) < network.tasks.index(case.treatments[to].task)
    return True


def pipe_terms(case: Case, pipe: Pipe) -> Pipes:
    """`[pipes]`, overridden key by key by each of the `[[connections]]` that match."""
    terms = case.pipes
    for connection in case.connections:
        if picks(case, [connection.to], pipe.to) and picks(case, [connection.origin], pipe.origin, pipe.outlet):
            given = {key: value for key, value in connection if key in Pipes.model_fields and value is not None}
            terms = terms.model_copy(update=given)
    return terms
