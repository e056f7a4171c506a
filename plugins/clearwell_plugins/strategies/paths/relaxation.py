"""Solving the relaxation in one box, by adding routes and rows in turn."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from clearwell.toolkit import Array
from clearwell_plugins.strategies.paths.box import Box
from clearwell_plugins.strategies.paths.master import Frame, Master
from clearwell_plugins.strategies.paths.pricing import Pricer
from clearwell_plugins.strategies.paths.programme import Programme
from clearwell_plugins.strategies.paths.routes import Indices, Route, Routes
from clearwell_plugins.strategies.paths.rows import broken_ranges, broken_splits, is_split_row

_PENALTY = 1e3  # on breaking a row, in the scaled objective
_MOST_PENALTY = 1e9
_MOST_ROUNDS = 300
_SPARE_ROUTES = 20
import os

T = lambda n, d: float(os.environ.get(n, d))


@dataclass(frozen=True)
class Start:
    """What a solve hands on to the boxes inside its own."""

    routes: tuple[Route, ...] = ()
    rows: tuple[int, ...] = ()
    basic_columns: tuple[Hashable, ...] = ()
    binding_rows: tuple[Hashable, ...] = ()


@dataclass(frozen=True)
class Point:
    """A solution of the relaxation. Costs are in the scaled objective."""

    streams: Array  # by leg
    built: Array  # by node
    capital: Array  # charged for each unit, in $
    pipe_lines: Array
    cap_prices: Array
    rows: Indices
    row_prices: Array
    weights: Array  # the worth of each leg's stream to the objective, the limits and the caps


@dataclass(frozen=True)
class Solved:
    bound: float  # in the scaled objective
    start: Start
    point: Point | None  # None if the solve stopped early


class Relaxation:
    def __init__(self, routes: Routes) -> None:
        self.routes, self.frame, self.pricer, self.programme = routes, Frame(routes), Pricer(routes), Programme()
        self.rounds = self.pricings = 0

    def solve(self, box: Box, start: Start, enough: float, precision: float) -> Solved:
        """Stop once the bound reaches `enough`, or lies within `precision` of the relaxation's value."""
        penalty, bound = _PENALTY, -math.inf
        master = Master(self.frame, self.programme, box, penalty)
        master.add_rows(np.array(start.rows, dtype=np.intp))
        master.add_routes(start.routes)
        if start.basic_columns:
            self.programme.start_from(set(start.basic_columns), set(start.binding_rows))
        is_feasible, cuts = bool(T('PRIMAL',0)), 0
        for round_ in range(_MOST_ROUNDS):
            self.rounds += 1
            found = self.programme.solve(is_feasible)
            if found is None:
                return Solved(bound, Start(start.routes), None)
            value, values, duals = found
            prices = master.prices(duals)
            worth = duals[self.frame.source_rows] - precision / (10 * len(self.routes.sources))
            least, routes = self.pricer.price(master.weights(prices), master.closed, worth)
            bound = max(bound, master.bound(prices, least))
            if bound >= enough or round_ == _MOST_ROUNDS - 1:
                break
            is_stretched = values[: master.elastic].sum() > 1e-7
            streams = master.streams(values)
            is_settled = value + master.constant - bound <= precision
            added = 0 if is_settled else master.add_routes(routes)
            is_feasible = True
            if not added or not is_stretched and value + master.constant - bound <= T("CUTAT", 10) * precision:
                cuts += 1
                if not is_stretched and master.add_rows(self._broken(box, streams, master.built(values), cuts <= T('CUTS', 1))):
                    is_feasible = False
                    continue
            if added:
                continue
            if not is_stretched or penalty >= _MOST_PENALTY:
                break
            least, _ = self.pricer.price(master.weights(prices, 0.0), master.closed, np.full(len(least), -math.inf))
            if master.bound(prices, least, 0.0) > 1e-7 * penalty:
                return Solved(math.inf, Start(), None)
            penalty *= 100
            self.programme.set_costs(np.full(master.elastic, penalty))
        point = None if bound >= enough else self._point(master, values, prices)
        return Solved(bound, self._start(master), point)

    def _broken(self, box: Box, streams: Array, built: Array, deep) -> Indices:
        parts = box.measure(streams)
        return np.concatenate([broken_ranges(box, parts, built), broken_splits(box, parts, built) if deep else np.zeros(0,int)])

    def _point(self, master: Master, values: Array, prices: Array) -> Point:
        physical = prices.copy()
        physical[self.frame.count :][is_split_row(np.array(self.programme.rows[self.frame.count :], dtype=int))] = 0.0
        return Point(
            master.streams(values),
            master.built(values),
            master.capital(values),
            master.pipe_lines,
            prices[self.frame.cap_rows],
            np.array(self.programme.rows[self.frame.count :], dtype=int),
            prices[self.frame.count :],
            master.weights(physical),
        )

    def _start(self, master: Master) -> Start:
        basic, binding = self.programme.basis()
        kept, tight = set(basic), set(binding)
        spare = [route for route in master.route_at if route not in kept][-int(T("SPARE", 40)) :]
        routes = (*spare, *(route for route in master.route_at if route in kept))
        rows = self.programme.rows[self.frame.count :]
        slack = [row for row in rows if row not in tight][-int(T("SROWS", 30)) :]
        return Start(routes, (*slack, *(row for row in rows if row in tight)), tuple(basic), tuple(binding))
