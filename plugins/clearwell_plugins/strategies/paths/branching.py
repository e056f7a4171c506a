"""Where a relaxed solution is not a design, and the ways to split a box so that it is cut off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from clearwell.toolkit import Array
from clearwell_plugins.strategies.paths.box import Box
from clearwell_plugins.strategies.paths.master import Frame
from clearwell_plugins.strategies.paths.relaxation import Point, T

_TRACE = 1e-7  # water that counts as none
_NARROW = 1e-6  # a range that is not split again, as a share of its upper end


@dataclass(frozen=True)
class Split:
    """One box keeps the range at `place` up to `below`, the other from `above`."""

    kind: str
    place: int  # in Box.ends
    below: float
    above: float
    error: float  # what the relaxation is thought to gain here, in the scaled objective

    def halves(self, box: Box) -> tuple[Box, Box]:
        lower, upper = box.copy(), box.copy()
        lower.ends[1, self.place], upper.ends[0, self.place] = self.below, self.above
        return lower, upper


def splits(frame: Frame, box: Box, point: Point, small: float) -> list[Split]:
    """All candidates. `small` is the error given to a broken rule whose cost is not known."""
    return [*_units(frame, box, point, small), *_pipes(frame, box, point, small), *_mixtures(frame, box, point, small)]


def _inside(kind: str, box: Box, place: int, value: float, error: float, margin: float) -> Iterator[Split]:
    low, high = box.ends[:, place].tolist()
    if high - low > _NARROW * max(high, 1e-2):
        at = min(max(value, low + margin * (high - low)), high - margin * (high - low))
        yield Split(kind, place, at, at, error)


def _units(frame: Frame, box: Box, point: Point, small: float) -> Iterator[Split]:
    routes, problem = frame.routes, frame.routes.problem
    inlets = routes.member[routes.first_exit] @ point.streams
    price = frame.capital[0] + frame.capital[1:] @ np.maximum(point.cap_prices, 1e-6)
    broken = problem.rules @ (inlets[:, 0] > _TRACE) > problem.rule_limits + 0.5
    ruled = (problem.rules[broken] != 0).any(axis=0)
    for node, charged in zip(routes.units, point.capital, strict=True):
        water, is_open = float(inlets[node, 0]), box.built[0, node] < box.built[1, node]
        if water <= _TRACE:
            continue
        law, least = problem.nodes[node].capital, box.gauge[0, node, 0]
        error = price * (float(law.cost(max(water, least))) - charged)
        is_short = water < least * (1 - 1e-6)
        if is_open and (is_short or ruled[node] or (law.fixed and point.built[node] < 1 - 1e-6)):
            yield Split("built", box.starts[1] + node, 0.0, 1.0, max(error, small))
        if error > 0 and not (is_open and is_short):
            place = node * routes.gauges.shape[1]
            yield from _inside("flow", box, place, water * T("UP", 1), error, T("MARGIN", 0.02))


def _pipes(frame: Frame, box: Box, point: Point, small: float) -> Iterator[Split]:
    routes, problem = frame.routes, frame.routes.problem
    prices = np.append(1.0, np.maximum(point.cap_prices, 1e-6))
    flows = (point.streams[:, 0] * routes.passing)[: len(problem.arcs)]
    for index in np.flatnonzero(flows > _TRACE).tolist():
        arc, water = problem.arcs[index], float(flows[index])
        is_open, error = box.piped[0, index] < box.piped[1, index], 0.0
        if frame.charged:
            slopes, intercepts = point.pipe_lines[:, :, index]
            due = frame.capital * arc.capital.cost(water) + frame.per_pipe[:, index]
            error = float(prices @ (due - slopes * water - intercepts))
        outlet = problem.outlets[arc.outlet]
        if outlet.unsplit and water < flows[list(outlet.arcs)].sum() - _TRACE:
            yield Split("unsplit", box.starts[2] + index, 0.0, 1.0, small)
        elif is_open and water < box.water[0, index] * (1 - 1e-6):
            yield Split("pipe", box.starts[3] + index, 0.0, 1.0, max(error, small))
        elif error > 0 and is_open:
            yield Split("pipe", box.starts[3] + index, 0.0, 1.0, error)
        elif error > 0:
            yield from _inside("pipe flow", box, box.starts[4] + index, water, error, 0.05)


def _mixtures(frame: Frame, box: Box, point: Point, small: float) -> Iterator[Split]:
    """Outlets whose legs carry different mixtures. The error is what mixing them would cost at the dual prices."""
    routes, streams = frame.routes, point.streams
    wholes = routes.member @ streams
    fractions = streams[:, 0] / np.maximum(wholes[routes.exit, 0], 1e-300)
    onward = np.zeros((len(routes.exits) + 1, routes.size))  # the worth of a node's stream if all outlets mix
    for node in reversed(routes.order):
        for exit_ in routes.exits[node]:
            if wholes[exit_, 0] <= 0:
                continue
            legs = routes.legs[exit_]
            legs = legs[fractions[legs] > 0]
            worth = point.weights[legs] + onward[routes.to[legs]] @ routes.matrices[exit_]
            mean = fractions[legs] @ worth
            onward[node] += mean
            if len(legs) > 1 and wholes[exit_, 0] > _TRACE:
                moved = fractions[legs, None] * wholes[exit_] - streams[legs]
                yield from _mixture(box, legs.tolist(), fractions[legs], wholes[exit_], moved, worth - mean, small)


def _mixture(
    box: Box, legs: list[int], fractions: Array, whole: Array, moved: Array, worth: Array, small: float
) -> Iterator[Split]:
    routes = box.routes
    gains = moved * worth
    shifts = -moved / np.maximum(np.abs(whole), 1e-9)  # how far each entry's fraction is from the water's
    if np.abs(shifts).max() < 1e-6:
        return
    error = max(gains.sum(), 0.0) + 1e-3 * small * np.abs(shifts).max() * whole[0] / 100
    stakes = np.abs(gains).sum(axis=1) + 1e-12 * np.abs(shifts).max(axis=1)
    for position in np.argsort(-stakes)[: int(T("LEGS", 1))].tolist():
        entry = int((np.abs(gains[position]) + 1e-12 * np.abs(shifts[position])).argmax())
        between = fractions[position] + shifts[position, entry] * T("MID", 0.5)
        yield from _inside("fraction", box, box.starts[2] + legs[position], between, error, T("FM", 0.1))
    if T("GROUP", 0):
        node = routes.origin[legs[0]]
        first = node * routes.gauges.shape[1]
        for entry in range(routes.groups.start, routes.groups.stop):
            low, high = box.gauge[:, node, entry]
            if np.abs(shifts[:, entry]).max() > 0.02 and low + 0.05 * (high - low) < whole[entry] < high - 0.05 * (
                high - low
            ):
                yield from _inside("group", box, first + entry, whole[entry], error, 0.1)
