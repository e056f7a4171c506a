"""Where a relaxed solution is not a design, and the ways to split a box so that it is cut off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from clearwell.toolkit import Array
from clearwell_plugins.strategies.paths.box import Box
from clearwell_plugins.strategies.paths.master import Frame
from clearwell_plugins.strategies.paths.relaxation import Point, T
from clearwell_plugins.strategies.paths.routes import WHOLE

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
        if (node := box.node_of(self.place)) is not None:
            upper.built[0, node] = 1.0  # the lower half holds the designs without this node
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
            place = node * routes.gauge_count
            yield from _inside("flow", box, place, least + (water - least) * T("UP", 0.7), error, T("MARGIN", 0.1) if least > 0.1 * box.gauge[1, node, 0] else 0.005)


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
    for node, span in routes.outlook.items() if T("OUTB", 0) else ():
        whole = wholes[routes.exit[span.start], 0]
        for leg in range(span.start, span.stop):
            share, (low, high) = fractions[leg], box.fraction[:, leg]
            if whole > _TRACE and low < share < high:
                shift = np.abs(streams[leg] / np.maximum(wholes[routes.exit[leg]], 1e-9) - share)[wholes[routes.exit[leg]] > 1e-6].max()
                error = T("OUTB", 0) * small * whole / WHOLE * (share - low) * (high - share) / (high - low) * shift
                yield from _inside("outlook", box, box.starts[2] + leg, share, error, 0.05)


def _mixture(
    box: Box, legs: list[int], fractions: Array, whole: Array, moved: Array, worth: Array, small: float
) -> Iterator[Split]:
    routes = box.routes
    shifts = -moved / np.maximum(np.abs(whole), 1e-9)  # how far each entry's fraction is from the water's
    widest = np.abs(shifts).max(axis=1)
    gains = moved * worth
    at_stake = max(gains.sum(), 0.0) * T("MIX", 0.3) + 1e-3 * small * widest.max() * whole[0] / WHOLE
    for position in np.flatnonzero(widest > 1e-6).tolist():
        entry = int((np.abs(gains[position]) + 1e-12 * np.abs(shifts[position])).argmax())
        low, high = box.fraction[:, legs[position]].tolist()
        water = min(max(fractions[position], low), high)
        other = min(max(water + shifts[position, entry], low), high)
        room = max((water - low) * (high - water), 0.1 * (other - water) ** 2) / max(high - low, 1e-9)
        error = min(at_stake, T("GEO", 10) * small * whole[0] / WHOLE * room + 1e-6 * small)
        between = water + T("MID", 0.1) * (other - water)
        yield from _inside("fraction", box, box.starts[2] + legs[position], between, error, T("FM", 0.05))
    node = int(routes.origin[legs[0]])
    by_entry = gains.sum(axis=0)
    for entry in np.argsort(-by_entry)[: int(T("ENTRIES", 3))].tolist():
        place, at = box.starts[5] + node * routes.size + entry, whole[entry] / whole[0]
        low, high = box.ends[:, place]
        if by_entry[entry] > 0 and low * 1.01 < at < high / 1.01:
            spread = np.abs(shifts[:, entry]).sum() / 2
            error = min(by_entry[entry] * T("MIX", 0.3), T("RAT", 20) * small * whole[0] / WHOLE * spread)
            used = fractions > 0.02
            cleanest = max((at * (1 + shifts[used, entry] / fractions[used])).min(initial=at), low, 1e-4 * at)
            at = at * (cleanest / at) ** T("RP", 0.35)
            yield Split("ratio", place, at, at, error)
