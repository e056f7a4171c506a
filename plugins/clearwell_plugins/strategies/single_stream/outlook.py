"""The least that a stream can still add to each total and to each limit of the sinks.

Each bound is a vector whose product with a stream no route can beat. It is found from the sinks backwards, by letting
each entry of the stream take the route that is best for it alone, which is valid as no entry is ever negative.
"""

from __future__ import annotations

import numpy as np

from clearwell.toolkit import Array, CapitalLaw, Node, Problem

SLACK = 2e-6  # wider than the audit's tolerance, so that nothing that would pass the audit is dropped


def lenient_limits(node: Node) -> tuple[Array, Array]:
    """A node's limits and flow range as rows @ stream <= allowances."""
    water = np.eye(1, node.limits.shape[1])
    rows = np.vstack([node.limits - SLACK * water, water, -water])
    allowances = np.concatenate([node.allowances, [node.greatest, -node.least]])
    return rows - SLACK * np.abs(rows), allowances + SLACK * np.abs(allowances)


def least_rate(law: CapitalLaw, greatest: float) -> float:
    """A capital cost per unit of water that no flow up to `greatest` undercuts."""
    if law.existing > 0 or greatest <= 0:
        return 0.0
    return float(law.cost(greatest) if law.exponent <= 1 else law.fixed) / greatest


class Outlook:
    """Its figures are the objective, each capped total and each sink's limits, in that order."""

    def __init__(self, problem: Problem, layers: list[list[int]]) -> None:
        self._problem = problem
        totals, size = problem.totals, problem.size
        limits = {i: lenient_limits(node) for i, node in enumerate(problem.nodes) if node.kind == "sink"}
        caps = [cap + SLACK * abs(cap) + 1e-9 for _, cap in problem.caps]
        self.allowances = np.concatenate([[np.inf], caps, *(allowances for _, allowances in limits.values())])
        count = len(self.allowances)
        self.own = np.zeros((len(problem.nodes), count, size))  # what a node's stream adds at the node itself
        self.own[:, : len(totals)] = np.stack([total.streams for total in totals], axis=1)
        start = len(totals)
        for sink, (rows, _) in limits.items():
            self.own[sink, start : start + len(rows)] = rows
            start += len(rows)
        self.entering = np.zeros_like(self.own)  # by node: from there on
        self.onward = np.full((len(layers) + 1, len(problem.outlets) + 1, count, size), np.inf)  # by layer and outlet
        self.onward[:, -1] = 0.0  # for an empty place
        self.pickups = np.zeros((len(layers) + 1, count))  # what the processes from each layer on add
        self.usable = np.zeros(len(problem.nodes), dtype=bool)
        self._look_back(layers)
        self.has_way = np.isfinite(self.onward[:, :, 0, 0])
        self.onward[~self.has_way] = 0.0

    def _look_back(self, layers: list[list[int]]) -> None:
        problem = self._problem
        feeding: list[list[int]] = [[] for _ in problem.nodes]
        for index, arc in enumerate(problem.arcs):
            feeding[arc.to].append(index)
        slopes = np.array([(least_rate(arc.capital, arc.greatest), 1 / arc.greatest) for arc in problem.arcs]).T
        rates = np.array([t.flows + t.capital * slopes[0] + t.built * slopes[1] for t in problem.totals]).T
        for depth in reversed(range(len(layers))):
            self.onward[depth], self.pickups[depth] = self.onward[depth + 1], self.pickups[depth + 1]
            for node in layers[depth]:
                if self._enter(node, depth):
                    outlets = [problem.arcs[index].outlet for index in feeding[node]]
                    through = np.repeat(self.entering[None, node], len(outlets), axis=0)
                    through[:, : rates.shape[1], 0] += rates[feeding[node]]
                    self.onward[depth, outlets] = np.minimum(self.onward[depth, outlets], through)

    def _enter(self, index: int, depth: int) -> bool:
        """Returns whether all of the node's outlets have somewhere to go."""
        problem, node = self._problem, self._problem.nodes[index]
        outlets = [(o, self.onward[depth + 1, i]) for i, o in enumerate(problem.outlets) if o.node == index]
        if not all(np.isfinite(after).all() for _, after in outlets):
            return False
        least, excess = self.own[index].copy(), np.zeros((len(self.allowances), len(node.clamps)))
        for row, total in enumerate(problem.totals):
            least[row, 0] += total.capital * least_rate(node.capital, node.greatest)
            excess[row] = total.excesses[index]
        for outlet, after in outlets:
            least += after @ outlet.matrix
            excess -= after @ outlet.shed
            self.pickups[depth] += after @ outlet.offset
        # Where a fixed outlet's excess helps, it is at most the whole load; where it does not, at least nothing.
        self.entering[index] = least + np.minimum(excess, 0.0) @ np.maximum(node.clamps, 0.0)
        self.usable[index] = True
        return True
