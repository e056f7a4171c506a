"""An exchanger network, and the audit from which every figure of one comes.

The audit walks along each stream with nothing but the duties. It shares no equation with the optimisers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from clearwell_plugins.heat.streams import ExchangerCost, Problem, Stream

DUTY_TOLERANCE = 1e-6  # of a stream's duty
APPROACH_TOLERANCE = 1e-4  # K
ASSUMED_HTC = 1.0  # kW/m²K


class Match(NamedTuple):
    """One exchanger as a design states it.

    Hot streams pass the stages in rising order and cold ones in falling order. A stream with several matches in
    a stage is split among them so that its branches meet again at one temperature.
    """

    hot: str
    cold: str
    stage: int
    duty: float
    utility_outlet: float | None = None  # where a utility stops short of its target temperature


@dataclass(frozen=True)
class Exchanger:
    """A counter-current exchanger. The shares are the parts of each stream's flow that pass through it."""

    hot: str
    cold: str
    duty: float
    area: float
    kind: str  # "exchanger", "heater" or "cooler"
    stage: int
    hot_in: float
    hot_out: float
    cold_in: float
    cold_out: float
    hot_share: float
    cold_share: float
    cost: float


@dataclass(frozen=True)
class Network:
    """A design with its costs in $/yr, and whatever the audit found wrong with it."""

    exchangers: tuple[Exchanger, ...]
    loads: dict[str, float]  # kW of each utility
    utility_cost: float
    violations: tuple[str, ...]

    @property
    def exchanger_cost(self) -> float:
        """The yearly charge for all exchangers, heaters and coolers."""
        return sum(exchanger.cost for exchanger in self.exchangers)

    @property
    def cost(self) -> float:
        """The total annual cost."""
        return self.exchanger_cost + self.utility_cost

    def of_kind(self, kind: str) -> list[Exchanger]:
        """The exchangers, the heaters or the coolers."""
        return [exchanger for exchanger in self.exchangers if exchanger.kind == kind]

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return {
            "cost": self.cost,
            "exchanger_cost": self.exchanger_cost,
            "utility_cost": self.utility_cost,
            "hot_utility": sum(heater.duty for heater in self.of_kind("heater")),
            "cold_utility": sum(cooler.duty for cooler in self.of_kind("cooler")),
            "area": sum(exchanger.area for exchanger in self.exchangers),
            "utilities": self.loads,
            "exchangers": [asdict(exchanger) for exchanger in self.exchangers],
        }


def resistance(hot: Stream, cold: Stream) -> float:
    """1 / U of a match, in m²K/kW."""
    return 1 / (hot.htc or ASSUMED_HTC) + 1 / (cold.htc or ASSUMED_HTC)


class _Passage(NamedTuple):
    inlet: float
    outlet: float
    share: float


def audit(problem: Problem, matches: Iterable[Match], law: ExchangerCost) -> Network:
    """Recompute every temperature, balance, approach, area and cost of a design."""
    ordered = sorted(matches, key=lambda match: match.stage)
    hots, colds = ({stream.name: stream for stream in problem.side(is_hot)} for is_hot in (True, False))
    met: dict[str, list[Match]] = defaultdict(list)
    for match in ordered:
        met[match.hot].append(match)
        met[match.cold].append(match)
    violations = [
        f"{stream.name} exchanges {total:g} kW of its {stream.duty:g}"
        for stream in problem.streams
        if not abs((total := sum(m.duty for m in met[stream.name])) / (stream.duty or 1.0) - 1) <= DUTY_TOLERANCE
    ]
    exchangers = []
    for match in ordered:
        hot, cold = hots[match.hot], colds[match.cold]
        giving, taking = _passage(hot, match, met[hot.name]), _passage(cold, match, met[cold.name])
        ends = giving.inlet - taking.outlet, giving.outlet - taking.inlet
        violations += [f"{hot.name} with {cold.name}: {v}" for v in _violations(problem, match, hot, cold, min(ends))]
        # Chen's (1987) mean is a little under the logarithmic one, so areas err on the safe side.
        mean = (ends[0] * ends[1] * sum(ends) / 2) ** (1 / 3) if min(ends) > 0 else 0.0
        area = max(match.duty, 0.0) * resistance(hot, cold) / mean if mean else float("inf")
        kind = "heater" if hot.duty is None else "cooler" if cold.duty is None else "exchanger"
        state = (giving.inlet, giving.outlet, taking.inlet, taking.outlet, giving.share, taking.share)
        cost = law.fixed + law.factor * area**law.exponent
        exchangers.append(Exchanger(hot.name, cold.name, match.duty, area, kind, match.stage, *state, cost))
    loads = {utility.name: float(sum(match.duty for match in met[utility.name])) for utility in problem.utilities}
    bill = sum(loads[utility.name] * (utility.price or 0.0) for utility in problem.utilities)
    return Network(tuple(exchangers), loads, bill, tuple(violations))


def _passage(stream: Stream, match: Match, met: Sequence[Match]) -> _Passage:
    if stream.duty is None:
        return _Passage(stream.supply, stream.target if match.utility_outlet is None else match.utility_outlet, 1.0)
    before = sum(other.duty for other in met if stream.sign * (match.stage - other.stage) > 0)
    here = sum(other.duty for other in met if other.stage == match.stage)
    change = (stream.target - stream.supply) / stream.duty
    share = match.duty / here if here else 0.0
    return _Passage(stream.supply + change * before, stream.supply + change * (before + here), share)


def _violations(problem: Problem, match: Match, hot: Stream, cold: Stream, approach: float) -> Iterator[str]:
    if not match.duty > 0:
        yield f"the duty is {match.duty:g} kW"
    if (hot.name, cold.name) in problem.forbidden or (hot.duty is None and cold.duty is None):
        yield "the match is forbidden"
    if not approach >= (least := hot.contribution + cold.contribution) - APPROACH_TOLERANCE or approach <= 0:
        yield f"the approach is {approach:g} K, under {least:g}"
    if match.utility_outlet is not None:
        utility = hot if hot.duty is None else cold
        if (match.utility_outlet - utility.supply) * (match.utility_outlet - utility.target) > APPROACH_TOLERANCE:
            yield f"the utility leaves at {match.utility_outlet:g}, outside its range"
