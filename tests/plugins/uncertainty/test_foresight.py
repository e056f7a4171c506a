import json

import pytest

import clearwell
from clearwell.toolkit import Strategy
from clearwell_plugins.uncertainty import study
from tests.plugins.uncertainty.cases import FEED, plant

CASE = {FEED: {"uniform": [40, 280]}}


def test_each_scenario_gets_its_own_train_and_foresight_is_worth_the_difference(tmp_path):
    """A third of the scenarios need only `cheap`, which saves 100 on the robust `good`."""
    found = study(plant(CASE), reoptimise=True, samples=12, journal=tmp_path)
    figures = found.to_dict()["reoptimised"]
    assert found.design.selected == ("cheap",)
    assert figures["chosen"] == pytest.approx({"good": 2 / 3, "cheap": 1 / 3})
    assert figures["value_of_information"] == pytest.approx(100 / 3)
    assert list(tmp_path.iterdir()) == []


def test_the_answer_does_not_depend_on_the_number_of_workers(tmp_path):
    here, shared = (study(plant(CASE), reoptimise=True, samples=6, workers=n, journal=tmp_path) for n in (1, 2))
    assert here.to_dict()["reoptimised"] == shared.to_dict()["reoptimised"]
    assert shared.to_dict()["reoptimised"]["counts"]["optimal"] == 6


class Unreliable:
    """A plugin whose strategy calls `mishap` with the feed of each single scenario before it enumerates."""

    def __init__(self, mishap):
        self.mishap = mishap

    @clearwell.hookimpl
    def clearwell_strategies(self):
        def run(search):
            if search.network.case.components == ("A", "B"):
                self.mishap(search.network.case.value(FEED))
            clearwell.Library().strategies()["enumerate"].run(search)

        return [Strategy("unreliable", "Fails on demand", run)]


def unreliable_study(tmp_path, mishap):
    (file := tmp_path / "lab.csv").write_text("A\n50\n150\n700\n250\n")
    library = clearwell.Library(plugins=[Unreliable(mishap)])
    return study(plant({}), scenarios=file, reoptimise=True, strategy="unreliable", library=library, journal=tmp_path)


def test_scenarios_that_fail_or_have_no_design_are_counted_and_named(tmp_path):
    figures = unreliable_study(tmp_path, lambda feed: 1 / (feed - 150)).to_dict()["reoptimised"]
    assert [solve["status"] for solve in figures["scenarios"]] == ["optimal", "failed", "infeasible", "optimal"]
    assert "ZeroDivisionError" in figures["scenarios"][1]["error"]
    assert (figures["counts"]["failed"], figures["value_of_information"]) == (1, None)


def test_ctrl_c_inside_a_solve_ends_the_study_and_the_same_call_resumes(tmp_path):
    def interrupt(feed):
        if feed == 250:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        unreliable_study(tmp_path, interrupt)
    kept = [json.loads(file.read_text())["status"] for file in sorted(tmp_path.glob("unfinished-*/*.json"))]
    assert kept == ["optimal", "optimal", "infeasible"]
    seen = []
    assert unreliable_study(tmp_path, seen.append).to_dict()["reoptimised"]["counts"]["optimal"] == 3
    assert {50, 150, 700, 250} & set(seen) == {250}
