"""A forward superstructure as legs, and the routes that a source's water can take along them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from clearwell.toolkit import Array, Problem, Total

Indices = NDArray[np.intp]
Route = tuple[int, ...]  # legs, depth first: a path, which forks at each unit that has two outlets

WHOLE = 100.0  # a tracer's amount in the whole of its source, which is of the size of all the problem's water
_MOST_GROUPS = 3  # of sources; a unit's capital envelope has 2 ** groups corners
_CACHED_ROUTES = 40_000


class Routes:
    """The network in the form that the relaxation uses.

    A leg is an arc, or the end of the way at a node without outlets. A leg's stream is the part of its origin's
    *inlet* that it takes. An exit is an outlet, or such an end: the streams of its legs add up to the node's inlet.
    Streams are extended by tracers: each group of sources' water, then each source's share.
    A gauge is a weighted sum of a node's stream that no design makes negative: each entry, then each limit's slack.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, nodes = problem, problem.nodes
        self.sources = [index for index, node in enumerate(nodes) if node.kind == "source"]
        self.units = [index for index, node in enumerate(nodes) if node.kind == "treatment"]
        self.scales = np.array([min(nodes[source].greatest, WHOLE) or 1.0 for source in self.sources])
        self._trace()
        self._lay_legs()
        self.gauges = np.zeros((len(nodes), self.size + max(len(node.limits) for node in nodes), self.size))
        self.gauges[:, : self.size] = np.eye(self.size)
        for gauges, node in zip(self.gauges, nodes, strict=True):
            gauges[self.size : self.size + len(node.limits), : problem.size] = -node.limits
        self.streams = lru_cache(_CACHED_ROUTES)(self._streams)

    def _trace(self) -> None:
        count, first = len(self.sources), self.problem.size
        groups = np.array_split(np.argsort(self.scales, kind="stable"), min(count, _MOST_GROUPS))
        self.groups = slice(first, first + len(groups))
        self.shares = slice(self.groups.stop, self.groups.stop + count)
        self.size: int = self.shares.stop
        self.group_water = np.array([self.scales[group].sum() / WHOLE for group in groups])  # in 1 of its tracer
        self.feeds = np.zeros((count, self.size))  # each source's stream at its scale
        self.feeds[:, :first] = [self.problem.nodes[source].composition for source in self.sources]
        self.feeds *= self.scales[:, None]
        self.feeds[:, self.shares] = WHOLE * np.eye(count)
        for position, group in enumerate(groups):
            self.feeds[group, first + position] = self.scales[group] / self.group_water[position]

    def _lay_legs(self) -> None:
        problem = self.problem
        self.exits: list[list[int]] = [[] for _ in problem.nodes]
        self.legs: list[Indices] = []  # by exit
        for index, outlet in enumerate(problem.outlets):
            self.exits[outlet.node].append(index)
            self.legs.append(np.array(outlet.arcs, dtype=np.intp))
        ends = [node for node, exits in enumerate(self.exits) if not exits]
        for position, node in enumerate(ends):
            self.exits[node].append(len(self.legs))
            self.legs.append(np.array([len(problem.arcs) + position]))
        self.owner = np.array([*(outlet.node for outlet in problem.outlets), *ends])  # by exit
        self.exit = np.array([*(arc.outlet for arc in problem.arcs), *range(len(problem.outlets), len(self.legs))])
        self.origin = self.owner[self.exit]
        self.to = np.array([*(arc.to for arc in problem.arcs), *(-1 for _ in ends)])
        self.member = (np.arange(len(self.legs))[:, None] == self.exit).astype(float)  # by exit and leg
        self.first_exit = np.array([exits[0] for exits in self.exits])
        self.matrices = np.zeros((len(self.legs), self.size, self.size))
        for matrix, outlet in zip(self.matrices, problem.outlets, strict=False):
            water, tracers = outlet.matrix[0, 0], np.arange(self.size)
            matrix[: problem.size, : problem.size] = outlet.matrix
            matrix[tracers[self.groups], tracers[self.groups]] = water
            kept = sum(problem.outlets[other].matrix[0, 0] for other in self.exits[outlet.node])
            matrix[tracers[self.shares], tracers[self.shares]] = water / kept
        self.passing = self.matrices[self.exit, 0, 0]  # a leg's water for each of its stream's
        self.order = forward_order(problem)

    def weights(self, total: Total) -> Array:
        """The part of a total that is linear in the streams, by leg and entry."""
        weights = np.zeros((len(self.exit), self.size))
        first = self.first_exit[self.origin] == self.exit
        weights[first, : self.problem.size] = total.streams[self.origin[first]]
        weights[: len(total.flows), 0] += total.flows * self.passing[: len(total.flows)]
        return weights

    def source(self, route: Route) -> int:
        """The position of a route's source among the sources."""
        return self.sources.index(self.origin[route[0]])

    def _streams(self, route: Route) -> Array:
        """The stream on each leg of a route that takes the whole of its source."""
        streams = np.empty((len(route), self.size))
        waiting = [self.feeds[self.source(route)]]
        for position, leg in enumerate(route):
            streams[position] = stream = waiting.pop()
            if self.to[leg] >= 0:
                waiting += [self.matrices[self.exit[leg]] @ stream] * len(self.exits[self.to[leg]])
        return streams


def forward_order(problem: Problem) -> list[int]:
    """The nodes, each after all that may feed it."""
    depth = [0] * len(problem.nodes)
    for _ in problem.nodes:
        before = list(depth)
        for arc in problem.arcs:
            depth[arc.to] = max(depth[arc.to], depth[arc.origin] + 1)
        if depth == before:
            break
    return sorted(range(len(depth)), key=lambda node: (problem.nodes[node].kind == "sink", depth[node]))
