"""Every single-stream design of a network without loops, layer by layer, less those that cannot win."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearwell.toolkit import Array, Search
from clearwell_plugins.strategies.single_stream.layers import layers
from clearwell_plugins.strategies.single_stream.outlook import Outlook, lenient_limits
from clearwell_plugins.strategies.single_stream.podium import to_beat

_BATCH = 4000


class Partials(NamedTuple):
    """Designs that are settled down to some layer, one in each row. Open streams have yet to enter a node."""

    bound: Array
    figures: Array  # the outlook's figures so far
    rules: NDArray[np.int16]
    outlets: NDArray[np.int16]  # of the open streams; -1 for an empty place
    streams: Array
    route: NDArray[np.int16]  # the node that each outlet feeds, or -1

    def take(self, rows: Any) -> Partials:
        return Partials._make(part[rows] for part in self)


class Enumeration:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._problem = problem = search.problem
        self._layers = layers(problem)
        self._outlook = Outlook(problem, self._layers)
        self._limits = [lenient_limits(node) for node in problem.nodes]
        self._arc = np.full((len(problem.outlets) + 1, len(problem.nodes)), -1)
        for index, arc in enumerate(problem.arcs):
            self._arc[arc.outlet, arc.to] = index
        self._outlets = [[i for i, o in enumerate(problem.outlets) if o.node == n] for n in range(len(problem.nodes))]
        self._rules = problem.rules.T.astype(np.int16)
        relief = np.array([np.minimum(self._rules[layer].min(axis=0), 0) for layer in self._layers])
        self._rule_room = problem.rule_limits - (relief.sum(axis=0) - relief.cumsum(axis=0))
        self._capital = np.array([total.capital for total in problem.totals])
        self._pumping = np.array([total.flows for total in problem.totals]).T
        self._built = np.array([total.built for total in problem.totals]).T
        self._pipes = np.array([(arc.least, arc.greatest) for arc in problem.arcs]) * [1 - 2e-6, 1 + 2e-6]
        self._costly = np.array([bool(arc.capital.fixed or arc.capital.factor) for arc in problem.arcs])
        self._allowed = self._outlook.allowances.copy()
        self._unvisited = math.inf
        self._count = 0

    def run(self) -> None:
        self._raise_bar()
        self._visit(0, self._start())
        self._search.details["partial_designs"] = self._count
        self._search.prove(min(self._unvisited, self._search.objective))

    def _raise_bar(self) -> None:
        last = to_beat(self._search)
        self._allowed[0] = last - 1e-10 * abs(last) - 1e-12 if math.isfinite(last) else last

    def _start(self) -> Partials:
        problem = self._problem
        figures, outlets, streams = np.zeros(len(self._allowed)), [], []
        figures[: len(problem.totals)] = [total.constant for total in problem.totals]
        for index, outlet in enumerate(problem.outlets):
            node = problem.nodes[outlet.node]
            if node.composition is not None and node.least > 0:
                outlets.append(index)
                streams.append(node.composition * node.least)
                figures += self._outlook.own[outlet.node] @ streams[-1]
        return Partials(
            np.array([-np.inf]),
            figures[None],
            np.zeros((1, len(problem.rules)), dtype=np.int16),
            np.array([outlets], dtype=np.int16),
            np.reshape(streams, (1, len(outlets), problem.size)),
            np.full((1, len(problem.outlets)), -1, dtype=np.int16),
        )

    def _visit(self, depth: int, batch: Partials) -> None:
        if depth == len(self._layers):
            self._offer(batch)
            return
        self._count += len(batch.bound)
        for children in _gathered(self._children(depth, batch)):
            order = np.argsort(children.bound, kind="stable")
            for start in range(0, len(order), _BATCH):
                rows = order[start : start + _BATCH]
                rows = rows[children.bound[rows] <= self._allowed[0]]
                if len(rows) and self._search.remaining > 0:
                    self._visit(depth + 1, children.take(rows))
        if self._search.remaining <= 0:
            self._unvisited = min(self._unvisited, batch.bound.min())

    def _children(self, depth: int, batch: Partials) -> Iterator[Partials]:
        outlook = self._outlook
        passing = np.zeros((*batch.outlets.shape, len(self._allowed)))
        for outlet in np.unique(batch.outlets):
            places = batch.outlets == outlet
            passing[places] = batch.streams[places] @ outlook.onward[depth + 1, outlet].T
        may_pass = outlook.has_way[depth + 1, batch.outlets]
        ahead = batch.figures + passing.sum(axis=1) + outlook.pickups[depth + 1]
        first = self._problem.nodes[self._layers[depth][0]]
        if first.kind == "treatment" or (first.least == 0 and not self._gains(self._layers[depth][0])):
            kept = may_pass.all(axis=1) & (ahead <= self._allowed).all(axis=1)
            kept &= (batch.rules <= self._rule_room[depth]).all(axis=1)
            yield batch._replace(bound=np.maximum(batch.bound, ahead[:, 0])).take(kept)
        for node in self._layers[depth]:
            if outlook.usable[node]:
                for rows, entering in self._feeds(depth, node, batch, passing, may_pass):
                    yield self._build(depth, node, batch, rows, entering, passing)

    def _gains(self, node: int) -> bool:
        return any(self._problem.outlets[outlet].offset[0] > 0 for outlet in self._outlets[node])

    def _feeds(
        self, depth: int, node: int, batch: Partials, passing: Array, may_pass: NDArray[np.bool_]
    ) -> Iterator[tuple[NDArray[np.intp], NDArray[np.bool_]]]:
        """Each set of open streams that may enter a node, with the row of its design."""
        may_enter = self._arc[batch.outlets, node] >= 0
        lawful = (batch.rules + self._rules[node] <= self._rule_room[depth]).all(axis=1)
        rows = np.flatnonzero(lawful & (may_enter | may_pass).all(axis=1))
        stack = [(0, rows, np.zeros((len(rows), may_pass.shape[1]), dtype=bool))]
        while stack and self._search.remaining > 0:
            place, rows, entering = stack.pop()
            if place == entering.shape[1]:
                fed = entering.any(axis=1) | self._gains(node)
                yield rows[fed], entering[fed]
                continue
            into, past = np.flatnonzero(may_enter[rows, place]), np.flatnonzero(may_pass[rows, place])
            both = np.concatenate([into, past])
            rows, entering = rows[both], entering[both]
            entering[: len(into), place] = True
            for start in reversed(range(0, len(rows), 4 * _BATCH)):
                stack.append((place + 1, rows[start : start + 4 * _BATCH], entering[start : start + 4 * _BATCH]))

    def _build(
        self, depth: int, index: int, batch: Partials, rows: Any, entering: NDArray[np.bool_], passing: Array
    ) -> Partials:
        """The designs in which these open streams enter a node."""
        problem, outlook, node = self._problem, self._outlook, self._problem.nodes[index]
        inlet = np.einsum("ns,nsk->nk", entering, batch.streams[rows])
        limits, allowances = self._limits[index]
        kept = (inlet @ limits.T <= allowances).all(axis=1)
        rows, entering, inlet = rows[kept], entering[kept], inlet[kept]
        excess = np.maximum(inlet @ node.clamps.T, 0.0)
        figures = batch.figures[rows] + inlet @ outlook.own[index].T
        totals = figures[:, : len(self._capital)]
        totals += np.outer(node.capital.cost(inlet[:, 0]), self._capital)
        totals += excess @ np.array([total.excesses[index] for total in problem.totals]).T
        row, place = np.nonzero(entering)
        origins = batch.outlets[rows[row], place]
        arcs, water = self._arc[origins, index], batch.streams[rows[row], place, 0]
        costs = self._pumping[arcs] * water[:, None] + self._built[arcs]
        for arc in np.unique(arcs[self._costly[arcs]]):
            costs[arcs == arc] += np.outer(problem.arcs[arc].capital.cost(water[arcs == arc]), self._capital)
        for column in range(totals.shape[1]):
            totals[:, column] += np.bincount(row, costs[:, column], len(rows))
        ahead = figures + np.einsum("ns,nsk->nk", ~entering, passing[rows]) + outlook.pickups[depth + 1]
        made = np.zeros((len(rows), len(self._outlets[index]), problem.size))
        for position, number in enumerate(self._outlets[index]):
            outlet = problem.outlets[number]
            made[:, position] = inlet @ outlet.matrix.T + outlet.offset - excess @ outlet.shed.T
            ahead += made[:, position] @ outlook.onward[depth + 1, number].T
        kept = (ahead <= self._allowed).all(axis=1)
        kept[row[(water < self._pipes[arcs, 0]) | (water > self._pipes[arcs, 1])]] = False
        route = batch.route[rows]
        route[row, origins] = index
        rows, entering, made = rows[kept], entering[kept], made[kept]
        new = np.where(made[:, :, 0] > 1e-12, np.array(self._outlets[index], dtype=np.int16), -1)
        outlets = np.hstack([np.where(entering, -1, batch.outlets[rows]), new])
        order = np.argsort(-outlets, axis=1)[:, : (outlets >= 0).sum(axis=1).max(initial=0)]
        each = np.arange(len(rows))[:, None]
        return Partials(
            np.maximum(batch.bound[rows], ahead[kept, 0]),
            figures[kept],
            batch.rules[rows] + self._rules[index],
            outlets[each, order],
            np.hstack([batch.streams[rows], made])[each, order] * (outlets[each, order, None] >= 0),
            route[kept],
        )

    def _offer(self, batch: Partials) -> None:
        seen = set()
        for value, route in zip(batch.bound, batch.route, strict=True):
            built = frozenset(node for node in route[route >= 0] if self._problem.nodes[node].kind == "treatment")
            if value > self._allowed[0]:
                return
            if built not in seen and self._search.offer(self._flows(route)) is not None:
                seen.add(built)
                self._raise_bar()

    def _flows(self, route: NDArray[np.int16]) -> Array:
        problem = self._problem
        water = [node.least if node.kind == "source" else 0.0 for node in problem.nodes]
        flows = np.zeros(len(problem.arcs))
        sources = [index for index, node in enumerate(problem.nodes) if node.kind == "source"]
        for node in [*sources, *(node for layer in self._layers for node in layer)]:
            for index in self._outlets[node]:
                if route[index] >= 0:
                    flow = problem.outlets[index].matrix[0, 0] * water[node] + problem.outlets[index].offset[0]
                    flows[self._arc[index, route[index]]] = flow
                    water[route[index]] += flow
        return flows


def _gathered(parts: Iterable[Partials]) -> Iterator[Partials]:
    """Small batches joined into large ones."""
    waiting: list[Partials] = []
    for part in parts:
        if len(part.bound):
            waiting.append(part)
        if sum(len(part.bound) for part in waiting) > 8 * _BATCH:
            yield _joined(waiting)
            waiting = []
    if waiting:
        yield _joined(waiting)


def _joined(parts: list[Partials]) -> Partials:
    width = max(part.outlets.shape[1] for part in parts)
    for index, part in enumerate(parts):
        if missing := width - part.outlets.shape[1]:
            outlets = np.pad(part.outlets, ((0, 0), (0, missing)), constant_values=-1)
            parts[index] = part._replace(outlets=outlets, streams=np.pad(part.streams, ((0, 0), (0, missing), (0, 0))))
    return Partials._make(np.concatenate(column) for column in zip(*parts, strict=True))
