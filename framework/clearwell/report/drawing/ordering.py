"""The order from top to bottom in which the fewest pipes cross, by global sifting (Bachmaier et al. 2010).

A block is a node, or the lane in which a pipe passes one or more columns. All blocks stand in one order, so a lane is
straight. The gap with number n lies to the right of column n.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

_EFFORT = 250_000  # pairs of links to compare in one pass over all starting orders
_MOST_STARTS = 16


class End(NamedTuple):
    """Where a link meets a block: on the left or the right side of its gap."""

    block: int
    on_right: bool


class Link(NamedTuple):
    """The part of a pipe within one gap, from its upstream end."""

    edge: int
    gap: int
    start: End
    end: End


class Blocks:
    """The nodes, numbered as given, and after them the lanes."""

    def __init__(self, column_of: Sequence[int], edges: Sequence[tuple[int, int]]) -> None:
        self.spans = [range(column, column + 1) for column in column_of]
        self.lanes: dict[int, int] = {}  # the block of each edge that has one
        self.links: list[Link] = []
        passing = []
        for edge, (origin, to) in enumerate(edges):
            first, last = column_of[origin], column_of[to]
            if last == first + 1:
                self.links.append(Link(edge, first, End(origin, False), End(to, True)))
                continue
            forward = last > first
            self.lanes[edge] = lane = len(self.spans)
            self.spans.append(range(first + 1, last) if forward else range(last, first + 1))
            self.links.append(Link(edge, first, End(origin, False), End(lane, forward)))
            self.links.append(Link(edge, last - 1, End(lane, not forward), End(to, True)))
            passing += [Link(edge, gap, End(lane, False), End(lane, True)) for gap in self.spans[lane][:-1]]
        self._pairs = [pair for pair in combinations([*self.links, *passing], 2) if _may_cross(*pair)]
        self._touching: dict[tuple[int, int], list[tuple[Link, Link]]] = defaultdict(list)
        for one, other in self._pairs:
            sides = {(a.block, b.block) for a in one[2:] for b in other[2:] if a.on_right == b.on_right}
            for key in sides | {(b, a) for a, b in sides}:
                self._touching[key].append((one, other))

    def best_orders(self) -> list[list[int]]:
        """Orders with the fewest crossings that were found, each as the position of every block."""
        shuffler, found = random.Random(0), []
        order = list(range(len(self.spans)))
        for _ in range(max(1, min(_MOST_STARTS, _EFFORT // (1 + 16 * len(self._pairs))))):
            found.append(self._sifted(list(order)))
            shuffler.shuffle(order)
        fewest = min(crossings for crossings, _ in found)
        return [positions for crossings, positions in found if crossings == fewest]

    def _sifted(self, order: list[int]) -> tuple[int, list[int]]:
        positions: list[float] = [order.index(block) for block in range(len(order))]
        crossings, before = _crossings(self._pairs, positions), None
        while crossings and crossings != before:
            before = crossings
            for block in range(len(order)):
                at = order.index(block)
                order.remove(block)
                costs = [0]
                for other in order:
                    costs.append(costs[-1] + self._passing_cost(block, other, positions))
                best = min(range(len(costs)), key=lambda place: (costs[place], -abs(place - at)))
                crossings += costs[best] - costs[at]
                order.insert(best, block)
                for place, placed in enumerate(order):
                    positions[placed] = place
        return crossings, [int(position) for position in positions]

    def _passing_cost(self, block: int, other: int, positions: list[float]) -> int:
        """How many more crossings there are with a block just below another than just above it."""
        if not (pairs := self._touching.get((block, other))):
            return 0
        positions[block] = positions[other] - 0.5
        above = _crossings(pairs, positions)
        positions[block] += 1
        return _crossings(pairs, positions) - above


def _may_cross(one: Link, other: Link) -> bool:
    """Links that meet a node on the same side need not cross, for each has a nozzle of its own."""
    return one.gap == other.gap and one.edge != other.edge and not set(one[2:]) & set(other[2:])


def round_gap(end: End, positions: Sequence[float]) -> float:
    """A place on the way down the left side of a gap and up its right side."""
    return 2 * len(positions) + 2 - positions[end.block] if end.on_right else positions[end.block]


def _crossings(pairs: Sequence[tuple[Link, Link]], positions: Sequence[float]) -> int:
    count = 0
    for one, other in pairs:
        a, b = round_gap(one.start, positions), round_gap(one.end, positions)
        c, d = round_gap(other.start, positions), round_gap(other.end, positions)
        count += (a - c) * (b - c) * (a - d) * (b - d) < 0
    return count
