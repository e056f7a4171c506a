"""A network without loops as layers from upstream to downstream. At most one node of a layer is built."""

from __future__ import annotations

from graphlib import TopologicalSorter
from heapq import heappop, heappush

import numpy as np

from clearwell.toolkit import Problem


def layers(problem: Problem) -> list[list[int]]:
    """Every node but the sources. Neighbours share a layer if the rules let only one of them be built."""
    rules, most = problem.rules, problem.rule_limits
    choices = rules[(rules >= 0).all(axis=1) & (most < 2)] >= 1
    rivals = choices.T @ choices
    found: list[list[int]] = []
    for node in _flow_order(problem):
        if problem.nodes[node].kind == "source":
            continue
        if found and np.all(rivals[node, found[-1]]):
            found[-1].append(node)
        else:
            found.append([node])
    return found


def _flow_order(problem: Problem) -> list[int]:
    """The problem's own order, as far as the arcs allow."""
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(problem.nodes)), ()))
    for arc in problem.arcs:
        sorter.add(arc.to, arc.origin)
    sorter.prepare()
    order: list[int] = []
    ready: list[int] = []
    while sorter.is_active():
        for node in sorter.get_ready():
            heappush(ready, node)
        order.append(heappop(ready))
        sorter.done(order[-1])
    return order
