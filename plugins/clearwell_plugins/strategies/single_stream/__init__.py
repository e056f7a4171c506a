"""Exact strategies for networks in which no outlet is split. docs/single-stream.md gives the methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

from clearwell.toolkit import Strategy

if TYPE_CHECKING:
    from clearwell.toolkit import Search


def _splits(search: Search) -> str | None:
    problem = search.problem
    if any(not outlet.unsplit and len(outlet.arcs) > 1 for outlet in problem.outlets):
        return "it needs a single-stream case, in which no outlet is split"
    return None


def _enumeration_refusal(search: Search) -> str | None:
    if reason := _splits(search):
        return reason
    for node in search.problem.nodes:
        if node.kind == "source" and node.least < node.greatest:
            return f"the draw on the supply {node.name} is free"
    return "water can return to a unit that it has left" if search.problem.has_loops else None


def _enumerate(search: Search) -> None:
    from clearwell_plugins.strategies.single_stream.enumeration import enumerate_designs

    enumerate_designs(search)


ENUMERATE = Strategy(
    "enumerate", "Pruned enumeration of single-stream trains", _enumerate, _enumeration_refusal, lambda search: 20
)
