import numpy as np
import pytest

import clearwell
from clearwell_plugins.uncertainty import study
from clearwell_plugins.uncertainty.sensitivity import indices
from tests.plugins.uncertainty.cases import FEED, plant

PRICE, REMOVAL = "treatments.cheap.operating_cost", "treatments.cheap.removal.A"
UNCERTAINTY = {
    FEED: {"uniform": [0, 200]},
    REMOVAL: {"uniform": [0.8, 1]},
    PRICE: {"uniform": [0.5, 1.5]},
    "sinks.river.price": {"uniform": [0, 2]},
    "treatments.good.operating_cost": {"uniform": [1, 3]},  # of a unit that is not built
}


def by_input(found, position, key):
    return {row["input"]: row[key] for row in found.to_dict()["sensitivity"][position]["inputs"]}


def test_sobol_reproduces_the_indices_of_ishigami_s_function():
    def ishigami(shares):
        x, y, z = np.pi * (2 * shares.T - 1)
        return np.array([np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)])

    (found,) = indices("sobol", ishigami, 3, seed=1)
    assert found["first"] == pytest.approx([0.3139, 0.4424, 0], abs=0.03)
    assert found["total"] == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.03)


def test_sobol_shares_the_variance_of_cost_and_effluent_as_worked_out_by_hand():
    """The prices' variances are as 1 to 4. Of a product of two uniform numbers each has 3/7 alone, 4/7 in all."""
    found = study(plant(UNCERTAINTY), sensitivity="sobol", of=["cost", "river.A"])
    cost = {"sinks.river.price": 0.8, PRICE: 0.2, FEED: 0, REMOVAL: 0}
    assert by_input(found, 0, "total") == pytest.approx(cost, abs=0.01)
    assert [by_input(found, 1, key)[FEED] for key in ("first", "total")] == pytest.approx([3 / 7, 4 / 7], abs=0.02)


def test_morris_gives_the_effect_of_each_whole_range_and_repeats_with_seed_0():
    runs = [study(plant(UNCERTAINTY), sensitivity="morris", seed=0) for _ in range(2)]
    assert by_input(runs[0], 0, "mu_star") == pytest.approx({"sinks.river.price": 200, PRICE: 100, FEED: 0, REMOVAL: 0})
    assert [found["of"] for found in runs[0].to_dict()["sensitivity"]] == ["cost", "river.A"]
    assert runs[0].to_dict()["sensitivity"] == runs[1].to_dict()["sensitivity"]


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_a_figure_that_does_not_vary_has_no_indices(method):
    found = study(plant({FEED: {"normal": [100, 30]}}), sensitivity=method, of=["cost", "good.A", "river.A"])
    assert [len(analysis["inputs"]) for analysis in found.to_dict()["sensitivity"]] == [0, 0, 1]


def test_runs_in_which_a_reaction_runs_short_are_counted():
    reaction = {"key": "A", "conversion": 1, "yields": {"B": -1}}
    values = {"treatments__cheap__reactions": [reaction], "sources__feed__concentration__B": 150}
    (found,) = study(plant({FEED: {"uniform": [0, 200]}}, **values), of="cost").to_dict()["sensitivity"]
    assert found["unsound_runs"] / found["runs"] == pytest.approx(0.25, abs=0.01)


def test_an_unknown_figure_is_named():
    with pytest.raises(clearwell.InputError, match=r'"rivr\.A" is not a figure.*Did you mean "river\.A"'):
        study(plant(UNCERTAINTY), of="rivr.A")
