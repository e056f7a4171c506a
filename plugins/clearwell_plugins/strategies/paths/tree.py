"""Branch and bound over the path relaxation, best bound first."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from clearwell.toolkit import Array, Problem
from clearwell_plugins.strategies.paths.box import Box
from clearwell_plugins.strategies.paths.branching import Split, splits
from clearwell_plugins.strategies.paths.relaxation import Point, Relaxation, Start, T
from clearwell_plugins.strategies.paths.routes import Indices, Routes

_PORTION = 0.3  # of work


@dataclass
class _Leaf:
    """An open box, kept as its differences from the whole."""

    bound: float
    places: Indices
    ends: Array
    start: Start
    splits: list[Split] | None  # None until it is solved


class PathTree:
    """A lower bound on a problem that `refusal` accepts, which rises with each call of `advance`."""

    def __init__(self, problem: Problem) -> None:
        self._routes = Routes(problem)
        self._relaxation = Relaxation(self._routes)
        self._scale = float(self._relaxation.frame.scales[0])
        self._whole = Box.whole(self._routes)
        self._open: list[tuple[float, int, _Leaf]] = []
        self._order = itertools.count()
        self._closed = math.inf  # the least bound of the boxes that were given up
        self._cutoff = math.inf
        self._gains: defaultdict[Any, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0, 0.0])
        self._counts: Counter[str] = Counter()
        self._starts: dict[bool, tuple[float, Array]] = {}
        if self._whole.tighten():
            self._keep(self._leaf(self._whole, -math.inf, Start(), None))

    @property
    def bound(self) -> float:
        """No design is better than this, in the objective's units; inf if none exists."""
        return self._scale * min(self._closed, self._open[0][0] if self._open else math.inf)

    @property
    def exhausted(self) -> bool:
        """Whether nothing is left to branch on."""
        return not self._open

    @property
    def work(self) -> float:
        """About the CPU seconds used, counted and not timed."""
        relaxation = self._relaxation
        return relaxation.rounds * (2e-3 + 2e-9 * self._routes.work) + 3e-5 * relaxation.programme.pivots

    @property
    def details(self) -> dict[str, Any]:
        relaxation = self._relaxation
        work = {"open": len(self._open), "rounds": relaxation.rounds, "pivots": relaxation.programme.pivots}
        return {**self._counts, **work}

    def advance(self, cutoff: float, seconds: float) -> list[Array]:
        """Do one portion of work, or what `seconds` allow. Returns relaxed arc flows that may lead to good designs."""
        deadline, last = time.monotonic() + seconds, self.work + _PORTION
        self._cutoff, self._starts = cutoff / self._scale, {}
        while self._open and self.work < last and time.monotonic() < deadline:
            leaf = self._open[0][2]
            if leaf.bound >= self._cutoff:
                self._closed, self._open = min(self._closed, leaf.bound), []
                break
            box = self._whole.copy()
            box.ends.ravel()[leaf.places] = leaf.ends
            children = [self._solve(box, leaf)] if leaf.splits is None else self._branch(box, leaf, leaf.splits)
            heapq.heappop(self._open)  # only now, so that the bound holds if the work is interrupted
            for child in children:
                self._keep(child)
        return [flows for _, flows in self._starts.values()]

    def _leaf(self, box: Box, bound: float, start: Start, found: list[Split] | None) -> _Leaf:
        places = np.flatnonzero(box.ends != self._whole.ends)
        return _Leaf(bound, places, box.ends.ravel()[places], start, found)

    def _keep(self, leaf: _Leaf) -> None:
        if leaf.bound >= self._cutoff or leaf.splits == []:
            self._closed = min(self._closed, leaf.bound)
        else:
            heapq.heappush(self._open, (leaf.bound, next(self._order), leaf))

    def _gap(self, bound: float) -> float:
        size = max(abs(bound), 1e-3) if math.isfinite(bound) else 1.0
        return min(self._cutoff - bound, 0.1 * size)

    def _solve(self, box: Box, parent: _Leaf, split=None) -> _Leaf:
        self._counts["nodes"] += 1
        gap = self._gap(parent.bound)
        start = parent.start
        if split is not None and split.kind == "ratio":
            from dataclasses import replace
            from clearwell_plugins.strategies.paths.rows import number
            R = self._routes
            node, entry = divmod(split.place - box.starts[5], R.size)
            side = int(box.ends[1, split.place] == split.below)
            legs = np.flatnonzero(R.origin == node)
            start = replace(start, rows=(*start.rows, *number(R, 0, legs[box.piped[1, legs] > 0], R.ratios + side * R.size + entry).tolist()))
        solved = self._relaxation.solve(box, start, self._cutoff, max(gap * T("PREC", 0.015), 1e-7))
        bound = max(solved.bound, parent.bound)
        if solved.point is None:
            return self._leaf(box, bound, solved.start, [])
        found = splits(self._relaxation.frame, box, solved.point, max(abs(bound), 1.0) * T("SMALL", 0.002))
        self._note(solved.point, bound + sum(split.error for split in found), not found)
        self.last = box, solved, found
        return self._leaf(box, bound, solved.start, found)

    def _note(self, point: Point, estimate: float, is_design: bool) -> None:
        flows = (point.streams[:, 0] * self._routes.passing)[: len(self._routes.problem.arcs)]
        self._starts[is_design] = min(self._starts.get(is_design, (math.inf, flows)), (estimate, flows), key=lambda s: s[0])

    def _expected(self, split: Split) -> float:
        own, kind = self._gains[split.place], self._gains[split.kind]
        hope = 1 / (1 + own[3]) ** 2 if own[3] else T("HOPE", 1.0)
        return self._score(*((own[side] / (own[2] or 1.0) + hope) * split.error for side in (0, 1)))

    def _score(self, lower: float, upper: float) -> float:
        """How much the bound gains each time the tree doubles, if all branchings gain so (Le Bodic and Nemhauser)."""
        most = max(lower, upper, 1e-12)
        ratio = max(min(lower, upper) / most, 1e-3)
        return most * math.log(2) / _growth(ratio)

    def _branch(self, box: Box, leaf: _Leaf, found: list[Split]) -> list[_Leaf]:
        ranked = sorted(found, key=self._expected, reverse=True)
        best: tuple[float, list[_Leaf], str] | None = None
        gap, proved = self._gap(leaf.bound), leaf.bound
        for trial, split in enumerate(ranked[: int(T("TRIALS", 8))]):
            if best is not None and self._expected(split) <= best[0] * T("AGAIN", 1.3):
                break
            children = [
                self._solve(half, leaf, split) if half.tighten() else self._leaf(half, math.inf, Start(), [])
                for half in split.halves(box)
            ]
            gains = [min(child.bound - leaf.bound, gap) for child in children]
            for record in (self._gains[split.place], self._gains[split.kind]):
                for index, amount in enumerate((*gains, split.error, 1)):
                    record[index] += amount
            if best is None or self._score(*gains) > best[0]:
                best = self._score(*gains), children, split.kind
            proved = max(proved, min(child.bound for child in children))
        assert best is not None
        for child in best[1]:
            child.bound = max(child.bound, proved)
        self._counts[best[2]] += 1
        return best[1]


def _growth(ratio: float) -> float:
    """The x for which exp(-x) + exp(-ratio x) = 1."""
    x = 0.7
    for _ in range(8):
        x += (math.exp(-x) + math.exp(-ratio * x) - 1) / (math.exp(-x) + ratio * math.exp(-ratio * x))
    return x
