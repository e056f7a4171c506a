"""The stage-wise superstructure of Yee and Grossmann (1990), as tables over all pairs of a hot and a cold side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from clearwell_plugins.heat.network import Match, Network, audit, resistance
from clearwell_plugins.heat.streams import Array, ExchangerCost, Problem

HEATERS, COOLERS = 0, 1_000_000  # the stages at the two ends, which hold only utilities


class Unit(NamedTuple):
    """A place for an exchanger. A stage with a fraction lies between two others until `packed` renumbers them."""

    stage: float
    hot: int
    cold: int


Layout = dict[Unit, float]  # the duty of each exchanger


class Stages:
    """Which matches may exist, and where.

    A utility that can serve a stream anywhere stands at the stream's end, as in the original. One that can serve only
    a part of it, such as low-pressure steam, may stand in any stage. `caps` limits the loads of utilities.
    With `flexible`, each utility counts at its supply temperature, and stops short of its target where it must.
    """

    def __init__(self, problem: Problem, law: ExchangerCost, caps: Mapping[str, float], flexible: bool = False) -> None:
        self.problem, self.law, self.caps, self.flexible = problem, law, caps, flexible
        problem = problem.without_glide() if flexible else problem
        self.hots, self.colds = problem.side(True), problem.side(False)
        sides = [*self.hots, *self.colds]

        def by_side(values: Iterable[float | None]) -> tuple[Array, Array]:
            both = np.array(list(values), dtype=float)
            return both[: len(self.hots), None], both[None, len(self.hots) :]

        hot_supply, cold_supply = by_side(side.supply for side in sides)
        hot_target, cold_target = by_side(side.target for side in sides)
        heater, cooler = (np.isnan(duty) for duty in by_side(side.duty for side in sides))
        self.is_heater, self.is_cooler = heater[:, 0], cooler[0]
        self.hot_slope, self.cold_slope = (slope.ravel() for slope in by_side(side.slope for side in sides))
        self.limit = np.array([side.duty or caps.get(side.name, np.inf) for side in sides])  # hot sides first
        self.approach = np.add(*by_side(side.contribution for side in sides))
        self.price = np.add(*by_side(side.price or 0.0 for side in sides))
        self.resistance = np.array([[resistance(hot, cold) for cold in self.colds] for hot in self.hots])
        self.widest = hot_supply - cold_supply
        room = self.widest - self.approach
        # A utility runs through its whole range, unless no part of the stream leaves room for that.
        glide = heater * (hot_supply - hot_target) + cooler * (cold_target - cold_supply)
        end_room = room - cooler * (hot_supply - hot_target) - heater * (cold_target - cold_supply)
        self.is_cut_short = glide > np.maximum(room, 0.0) + 1e-9
        glide = np.where(self.is_cut_short, np.maximum(end_room, 0.0), glide)
        self.hot_glide, self.cold_glide = heater * glide, cooler * glide
        slope = np.maximum(self.hot_slope[:, None], self.cold_slope[None, :])
        most = np.divide(room + 1e-9, slope, out=np.where(room > -1e-9, np.inf, 0.0), where=slope > 0)
        self.most = np.minimum(most, np.minimum(*by_side(self.limit)))
        is_banned = [[(hot.name, cold.name) in problem.forbidden for cold in self.colds] for hot in self.hots]
        scale = np.minimum(*by_side(side.duty or np.inf for side in sides))
        allowed = (self.most > 1e-7 * scale) & ~(heater & cooler) & ~np.array(is_banned)
        self.at_end = allowed & (heater | cooler) & (end_room > -1e-9)
        self.only_at_end = self.at_end & (end_room - glide > -1e-9)
        self.inside = allowed & ~self.only_at_end

    def end_unit(self, hot: int, cold: int) -> Unit:
        """The heater or cooler of a pair, at the end of its stream."""
        return Unit(HEATERS if self.is_heater[hot] else COOLERS, hot, cold)

    def units(self, count: int) -> list[Unit]:
        """Every place for an exchanger in so many stages."""
        ends = [self.end_unit(*pair) for pair in np.argwhere(self.at_end).tolist()]
        return ends + [Unit(k + 1, *pair) for k in range(count) for pair in np.argwhere(self.inside).tolist()]

    def placed(self, entries: Iterable[tuple[Unit, float]]) -> Layout:
        """Another design's exchangers that may exist here, with utilities moved to the ends where they belong."""
        layout: Layout = {}
        for unit, duty in entries:
            pair = unit.hot, unit.cold
            if self.only_at_end[pair] or (self.at_end[pair] and unit.stage in (HEATERS, COOLERS)):
                unit = self.end_unit(*pair)
            elif not self.inside[pair] or unit.stage in (HEATERS, COOLERS):
                continue
            layout[unit] = layout.get(unit, 0.0) + duty
        return self.packed(layout)

    def packed(self, layout: Layout, direction: int = 1) -> Layout:
        """The same network in the fewest stages, drawn towards its hot end, or with direction -1 its cold end."""
        layout = {self.end_unit(*unit[1:]) if self._is_last(unit, layout) else unit: q for unit, q in layout.items()}
        by_stage: dict[float, list[tuple[Unit, set[int]]]] = {}
        for unit in layout:
            streams = {unit.hot} if not self.is_heater[unit.hot] else set()
            streams |= {~unit.cold} if not self.is_cooler[unit.cold] else set()
            by_stage.setdefault(unit.stage, []).append((unit, streams))
        moved = {unit: layout[unit] for end in (HEATERS, COOLERS) for unit, _ in by_stage.pop(end, ())}
        reached: dict[int, int] = {}
        places: dict[Unit, int] = {}
        for stage in sorted(by_stage, reverse=direction < 0):
            groups: list[set[int]] = []  # streams that are tied together by parallel branches
            for _, streams in by_stage[stage]:
                tied = streams.union(*(group for group in groups if group & streams))
                groups = [*(group for group in groups if not group & streams), tied]
            for group in groups:
                reached.update(dict.fromkeys(group, 1 + max(reached.get(stream, 0) for stream in group)))
            places.update((unit, reached[min(streams)]) for unit, streams in by_stage[stage])
        count = max(reached.values(), default=0)
        for unit, place in places.items():
            moved[Unit(place if direction > 0 else count + 1 - place, unit.hot, unit.cold)] = layout[unit]
        return dict(sorted(moved.items()))

    def _is_last(self, unit: Unit, layout: Layout) -> bool:
        """Whether a heater or cooler in an inner stage has nothing beside or after it on its stream."""
        if unit.stage in (HEATERS, COOLERS) or not self.at_end[unit.hot, unit.cold]:
            return False
        if self.is_heater[unit.hot]:
            return sum(other.cold == unit.cold and other.stage <= unit.stage for other in layout) == 1
        return sum(other.hot == unit.hot and other.stage >= unit.stage for other in layout) == 1

    def audited(self, layout: Layout) -> Network:
        """The network of a packed layout."""
        matches = []
        last = depth(layout) + 1
        for (stage, i, j), duty in layout.items():
            hot, cold = self.hots[i], self.colds[j]
            outlet = hot.supply - self.hot_glide[i, j] if self.is_heater[i] else cold.supply + self.cold_glide[i, j]
            short = float(outlet) if self.is_cut_short[i, j] else None
            matches.append(Match(hot.name, cold.name, int(min(stage, last)), float(duty), short))
        network = audit(self.problem, matches, self.law)
        if not self.flexible:
            return network
        for index, (unit, found) in enumerate(zip(layout, network.exchangers, strict=True)):
            approach = float(self.approach[unit.hot, unit.cold])
            if found.kind == "heater" and found.hot_out < found.cold_in + approach - 1e-6:
                matches[index] = matches[index]._replace(utility_outlet=found.cold_in + approach)
            elif found.kind == "cooler" and found.cold_out > found.hot_in - approach + 1e-6:
                matches[index] = matches[index]._replace(utility_outlet=found.hot_in - approach)
        return audit(self.problem, matches, self.law)


def depth(layout: Iterable[Unit]) -> int:
    """The number of stages of a packed layout, without the two ends."""
    return int(max((unit.stage for unit in layout if unit.stage != COOLERS), default=0))
