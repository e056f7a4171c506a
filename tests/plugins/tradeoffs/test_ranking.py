import math

import numpy as np
import pytest

from clearwell_plugins.tradeoffs.ranking import lexicographic_best, m_topsis, non_dominated


@pytest.mark.parametrize("seed", range(20))
def test_the_front_is_what_comparing_every_pair_gives(seed):
    points = np.random.default_rng(seed).integers(0, 6, (25, 2 + seed % 2))
    expected = {tuple(p) for p in points if not any((q <= p).all() and (q < p).any() for q in points)}
    kept = [tuple(points[index]) for index in non_dominated(points.tolist())]
    assert sorted(kept) == sorted(expected)


def test_a_pipe_that_saves_only_rounding_is_dominated():
    assert non_dominated([(743.5360, 15), (743.5359, 16)]) == [0]


def test_a_tie_in_the_first_objective_is_broken_by_the_second():
    assert lexicographic_best([(1.0, 9), (1.0 + 1e-8, 7), (2.0, 1)], [0, 1]) == 1


def test_m_topsis_agrees_with_a_hand_calculation():
    # Both norms are 5, so the points are (0, 0.4), (0.3, 0.3) and (0.4, 0); the ideal is (0, 0), the worst (0.4, 0.4).
    middle = math.hypot(math.hypot(0.3, 0.3) - 0.4, math.hypot(0.1, 0.1) - 0.4)
    assert m_topsis([(0, 4), (3, 3), (4, 0)], [1, 1]) == pytest.approx([0, middle, 0])


def test_all_weight_on_one_objective_picks_its_best_whatever_the_units():
    distances = m_topsis([(1e6, 9), (2e6, 7), (5e6, 6)], [0, 1])
    assert distances.index(min(distances)) == 2
