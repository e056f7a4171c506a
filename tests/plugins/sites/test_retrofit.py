import json

import pytest

import clearwell
from clearwell_plugins.sites.retrofit import internal_rate, retrofit

# The filter takes 4 t/h today. Each further t/h costs 1,000 $ and saves 1,000 $/yr at the sewer.
PLANT = {
    "components": ["A"],
    "economics": {"hours_per_year": 1000, "years": 5, "interest": 0.1},
    "connections": [
        {"from": "*", "to": "*", "existing": 10},
        {"from": "filter", "to": "river", "existing": 4, "capital": {"fixed": 500}},
    ],
    "sources": {"waste": {"flow": 10, "concentration": {"A": 100}}},
    "treatments": {"filter": {"removal": {"A": 1}, "existing": 4, "capital": {"factor": 1000}}},
    "sinks": {"river": {"limit": {"A": 0}}, "sewer": {"price": 1}},
}


def test_enlarging_a_unit_agrees_with_a_hand_calculation():
    study = retrofit(clearwell.load_case(PLANT))
    worth = sum(6000 / 1.1**year for year in range(1, 6))
    expected = {"investment": 6500, "operating_savings": 6000, "payback": 6500 / 6000, "npv": worth - 6500}
    assert {name: study.figures()[name] for name in expected} == pytest.approx(expected)
    changes = {row["at"]: (row["change"], round(row["investment"])) for row in study.changes()}
    assert changes == {
        "filter": ("enlarged", 6000),
        "filter → river": ("enlarged", 500),
        "waste → sewer": ("retired", 0),
    }


def test_a_plant_that_is_best_left_alone_saves_nothing():
    study = retrofit(clearwell.load_case(PLANT, values={"sinks.sewer.price": 0.1}))
    assert (study.figures()["savings"], study.figures()["return_on_investment"]) == (pytest.approx(0, abs=1e-4), None)
    assert study.changes() == []


@pytest.mark.parametrize(("payback", "years"), [(1 / 1.1, 1), (2.19, 10), (10, 10), (40, 10), (0.01, 30), (1e6, 2)])
def test_the_internal_rate_makes_the_present_value_nil(payback, years):
    rate = internal_rate(payback, years)
    assert sum((1 + rate) ** -year for year in range(1, years + 1)) == pytest.approx(payback, rel=1e-6)


def test_the_papers_example_2_saves_what_it_prints(command):
    found = json.loads(command("retrofit", "faria-2-retrofit", "--gap=1e-6", "--time-limit=600", "--json").out)
    assert found["as_is"]["totals"]["freshwater"] == pytest.approx(112.5)
    assert found["savings"] == pytest.approx(289399, abs=1)


def test_a_plant_that_breaks_a_new_permit_is_given_by_its_flows(command, tmp_path):
    clearwell.load_case(PLANT, values={"sinks.sewer.limit": {"A": 10}}).save(case := tmp_path / "plant.toml")
    refused = command("retrofit", case)
    assert (refused.code, "--as-is" in refused.err) == (2, True)
    for flow, code, words in ((10, 0, "does not meet the case: A at sewer"), (7, 2, "carry 7 t/h of the 10")):
        (tmp_path / "now.json").write_text(json.dumps({"streams": [{"from": "waste", "to": "sewer", "flow": flow}]}))
        ran = command("retrofit", case, "--as-is", tmp_path / "now.json")
        assert (ran.code, words in ran.out + ran.err) == (code, True)


def test_a_case_with_nothing_existing_is_refused(command):
    ran = command("retrofit", "faria-2")
    assert (ran.code, "no pipe is marked as existing" in ran.err) == (2, True)
