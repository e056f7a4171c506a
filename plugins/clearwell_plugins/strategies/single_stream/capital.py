"""Capital costs as straight pieces that never lie above the true curve, refined where a design falls."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from clearwell.toolkit import CapitalLaw
from clearwell_plugins.strategies.single_stream.layers import Layers
from clearwell_plugins.strategies.single_stream.leniency import lenient_range
from clearwell_plugins.strategies.single_stream.model import Model


@dataclass
class _Curve:
    law: CapitalLaw
    water: Any
    built: Any
    arcs: list[int]  # those whose water it is sized for
    corners: list[float]  # from the capacity that exists to the greatest flow

    def add_corner(self, flow: float) -> bool:
        """Returns whether it is a new one."""
        is_bent = bool(self.law.factor) and self.law.exponent != 1
        is_new = is_bent and self.corners[0] < flow < self.corners[-1]
        if is_new := is_new and min(abs(flow - corner) for corner in self.corners) > 1e-5 * flow:
            self.corners = sorted([*self.corners, flow])
        return is_new

    def line(self, start: float, end: float) -> tuple[float, float]:
        """The value at `start` and the slope: of the chord where the curve is concave, else of a tangent."""
        law = self.law
        low, high = start - law.existing, end - law.existing
        if law.exponent <= 1:
            slope = law.factor * (high**law.exponent - low**law.exponent) / (high - low)
            return law.fixed + law.factor * low**law.exponent, slope
        middle = (low + high) / 2
        slope = law.factor * law.exponent * middle ** (law.exponent - 1)
        return law.fixed + law.factor * middle**law.exponent - slope * (middle - low), slope


class Capital:
    def __init__(self, layers: Layers, model: Model) -> None:
        self._layers, self._model = layers, model
        problem, m = layers.problem, model.pyomo
        sized: list[tuple[Any, Any, Any, list[int]]] = [
            *((problem.nodes[n], model.inlets[n][0], m.built[n], layers.feeds[n]) for n in model.treatments),
            *((arc, m.water[index], m.pipe[index], [index]) for index, arc in enumerate(problem.arcs)),
        ]
        counts = any(total.capital for total in problem.totals)
        self._curves = [
            _Curve(thing.capital, water, built, arcs, [thing.capital.existing, lenient_range(0, thing.greatest)[1]])
            for thing, water, built, arcs in sized
            if counts and thing.capital.cost(thing.greatest) > 0
        ]
        largest = sorted((float(stream[0]) for stream in layers.sources.values()), reverse=True)[:3]
        for curve in self._curves:
            for flow in largest if len(curve.arcs) > 1 else ():  # a unit often treats one source alone
                curve.add_corner(flow)
        self._state()

    def refine(self, arcs: NDArray[np.intp]) -> bool:
        """Put a corner at each flow of a design. Returns whether any was new."""
        flows = np.zeros(len(self._layers.problem.arcs))
        flows[arcs] = self._layers.flows(arcs)
        if refined := sum(curve.add_corner(float(flows[curve.arcs].sum())) for curve in self._curves):
            self._model.pyomo.del_component("pieces")
            self._state()
        return bool(refined)

    def _state(self) -> None:
        """Whatever is built lies on one piece of its curve, or within the capacity that exists."""
        m = self._model.pyomo
        m.pieces = block = pyo.Block()
        block.chosen, block.share = pyo.VarList(within=pyo.Binary), pyo.VarList(bounds=(0, 1))
        block.rows = pyo.ConstraintList()
        costs = []
        for curve in self._curves:
            pieces = [(start, end, *curve.line(start, end)) for start, end in pairwise(curve.corners)]
            if curve.law.existing > 0:
                pieces.append((0.0, lenient_range(0.0, curve.law.existing)[1], 0.0, 0.0))
            choices, flows = [], []
            for start, end, value, slope in pieces:
                chosen, share = block.chosen.add(), block.share.add()
                block.rows.add(share <= chosen)
                choices.append(chosen)
                flows.append(start * chosen + (end - start) * share)
                costs.append(value * chosen + slope * (end - start) * share)
            block.rows.add(pyo.quicksum(choices) == curve.built)
            block.rows.add(pyo.quicksum(flows) == curve.water)
        block.rows.add(m.capital >= pyo.quicksum(costs) / self._model.capital_unit)
