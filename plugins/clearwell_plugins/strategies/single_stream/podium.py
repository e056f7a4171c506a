"""The best design and the runners-up that were asked for."""

from __future__ import annotations

import math

from clearwell.toolkit import Search


def to_beat(search: Search) -> float:
    """The objective of the last design that is wanted; inf until that many sets of treatments have a design."""
    ranking, place = search.ranking, search.settings.alternatives
    return ranking[place][0] if place < len(ranking) else math.inf
