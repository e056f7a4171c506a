"""Comparing points whose every objective is to be low."""

from __future__ import annotations

import math
from collections.abc import Sequence

Values = Sequence[float]
_SAME = 1e-5  # values this near, as a share, differ only by a solver's tolerance


def is_at_most(value: float, other: float) -> bool:
    return value <= other or math.isclose(value, other, rel_tol=_SAME, abs_tol=1e-9)


def non_dominated(points: Sequence[Values]) -> list[int]:
    """The positions of the points that no other matches in every objective; of equal ones, the lowest stays."""

    def covers(first: int, second: int) -> bool:
        return all(map(is_at_most, points[first], points[second]))

    kept: list[int] = []
    for index in sorted(range(len(points)), key=lambda index: tuple(points[index])):
        if not any(covers(other, index) for other in kept):
            kept = [*(other for other in kept if not covers(index, other)), index]
    return kept


def lexicographic_best(points: Sequence[Values], order: Sequence[int]) -> int:
    """The position of the point that is lowest in the first objective of `order`, then in the second, and so on."""
    tied = list(range(len(points)))
    for objective in order:
        least = min(points[index][objective] for index in tied)
        tied = [index for index in tied if is_at_most(points[index][objective], least)]
    return tied[0]


def m_topsis(points: Sequence[Values], weights: Values) -> list[float]:
    """Each point's M-TOPSIS distance (Ren et al. 2007); the least is the pick.

    Each objective is divided by its Euclidean norm and weighted. A point is then placed by its distances from the
    ideal and the worst values, and scored by how far that lies from the best of both distances.
    """
    scales = [
        weight / sum(weights) / (math.hypot(*column) or 1.0)
        for weight, column in zip(weights, zip(*points, strict=True), strict=True)
    ]
    scaled = [[value * scale for value, scale in zip(point, scales, strict=True)] for point in points]
    ideal, worst = ([end(column) for column in zip(*scaled, strict=True)] for end in (min, max))
    placed = [(math.dist(point, ideal), math.dist(point, worst)) for point in scaled]
    best = min(near for near, _ in placed), max(far for _, far in placed)
    return [math.dist(place, best) for place in placed]
