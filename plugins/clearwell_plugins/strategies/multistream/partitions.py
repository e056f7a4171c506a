"""Piecewise relaxations of the model's products and powers, as MILP constraints."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

Grids = Mapping[int, Sequence[float]]  # by the id of a variable: the points that divide its range, without the ends


class Piecewise:
    """A term is a weighted mean over the corners of its grid, and binaries choose one cell.

    Without points this is McCormick's envelope; with points on one factor or both, 1- or 2-dimensional partitioning.
    """

    def __init__(self, block: pyo.Block, grids: Grids) -> None:
        self._block, self._grids = block, grids
        block.weight, block.chosen = pyo.VarList(bounds=(0, 1)), pyo.VarList(within=pyo.Binary)
        block.part, block.rows = pyo.VarList(within=pyo.NonNegativeReals), pyo.ConstraintList()
        self._cells: dict[int, list[Any]] = {}
        self._digits: dict[int, tuple[list[Any], Any]] = {}

    def _points(self, variable: Any) -> list[float]:
        return [variable.lb, *sorted(self._grids.get(id(variable), ())), variable.ub]

    def _locate(self, variable: Any, weights: Sequence[Any]) -> None:
        """The variable is the weighted mean of its points, and only the ends of the chosen cell have weight."""
        points, rows = self._points(variable), self._block.rows
        rows.add(variable == pyo.quicksum(point * weight for point, weight in zip(points, weights, strict=True)))
        if id(variable) not in self._cells:
            self._cells[id(variable)] = [
                self._block.chosen.add() for _ in points[2:]
            ]  # whether it lies above each point
        for index, above in enumerate(self._cells[id(variable)], start=1):
            rows.add(pyo.quicksum(weights[index + 1 :]) <= above)
            rows.add(pyo.quicksum(weights[index:]) >= above)

    def add_product(self, product: Any, first: Any, second: Any) -> None:
        table = [[self._block.weight.add() for _ in self._points(second)] for _ in self._points(first)]
        weights = list(itertools.chain(*table))
        corners = itertools.product(self._points(first), self._points(second))
        self._block.rows.add(pyo.quicksum(weights) == 1)
        self._block.rows.add(
            product == pyo.quicksum(x * y * weight for (x, y), weight in zip(corners, weights, strict=True))
        )
        self._locate(first, [pyo.quicksum(row) for row in table])
        self._locate(second, [pyo.quicksum(column) for column in zip(*table, strict=True)])

    def add_power(self, power: Any, base: Any, exponent: float) -> None:
        """Chords lie below a concave power, and tangents below a convex one."""
        points = self._points(base)
        if exponent > 1:
            for point in points:
                self._block.rows.add(power >= point**exponent + exponent * point ** (exponent - 1) * (base - point))
            return
        weights = [self._block.weight.add() for _ in points]
        self._block.rows.add(pyo.quicksum(weights) == 1)
        self._block.rows.add(
            power >= pyo.quicksum(x**exponent * weight for x, weight in zip(points, weights, strict=True))
        )
        self._locate(base, weights)

    def add_disaggregated_product(self, product: Any, first: Any, second: Any) -> None:
        """Parametric disaggregation (Teles et al. 2012): `second` is written in binary digits and a small remainder.

        It has a digit for each of its grid's points, so n binaries divide its range into 2 ** n cells.
        """
        block, count = self._block, len(self._grids.get(id(second), ()))
        steps = [(second.ub - second.lb) / 2**place for place in (*range(1, count + 1), count)]
        if id(second) not in self._digits:
            digits, rest = self._digits[id(second)] = [block.chosen.add() for _ in range(count)], block.weight.add()
            block.rows.add(
                second == second.lb + pyo.quicksum(s * d for s, d in zip(steps, [*digits, rest], strict=True))
            )
        digits, rest = self._digits[id(second)]
        parts = [block.part.add() for _ in steps]
        for part, share in zip(parts, [*digits, rest], strict=True):  # part = first * share, exact for a binary
            block.rows.add(part >= first.lb * share)
            block.rows.add(part <= first.ub * share)
            block.rows.add(first - part >= first.lb * (1 - share))
            block.rows.add(first - part <= first.ub * (1 - share))
        block.rows.add(product == second.lb * first + pyo.quicksum(s * p for s, p in zip(steps, parts, strict=True)))
