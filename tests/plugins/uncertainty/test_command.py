import json

import pandas as pd
import pytest

from tests.framework.report.browser import chromium, opened
from tests.plugins.uncertainty.cases import FEED, plant


@pytest.fixture
def file(tmp_path):
    plant({FEED: {"uniform": [50, 250]}}).save(place := tmp_path / "plant.toml")
    return place


def test_json_has_the_keys_that_scripts_rely_on(command, file):
    ran = command("uncertainty", file, "--samples", 20, "--seed", 4, "--workers", 2, "--json")
    document = json.loads(ran.out)
    assert (ran.code, document["design"]["selected"], document["samples"]) == (0, ["cheap"], 20)
    assert (document["expected_cost"], document["any_violation"]) == pytest.approx((100, 0.65))
    (row,) = document["violations"]
    assert [row[key] for key in ("at", "subject", "limit", "probability")] == ["river", "A", 12, 0.65]


def test_the_terminal_says_what_is_fixed_and_what_robustness_costs(command, file, tmp_path):
    asked = "--robust", "--reoptimise", "--sensitivity", "morris", "--out", tmp_path / "out"
    ran = command("uncertainty", file, "--samples", 20, *asked)
    for words in ("13 of 20 scenarios", "adds good and drops cheap", "+100.0 %", "split fractions", "2,000 fresh"):
        assert words in ran.out
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(words in page for words in ("limit 12", "Risk of the nominal design", "What to measure first"))
    rows = pd.read_csv(tmp_path / "out" / "scenarios.csv")
    assert rows["river A (mg/L)"].tolist() == pytest.approx(0.04 * rows[FEED])
    again = command("uncertainty", file, "--design", tmp_path / "out" / "result.json", "--json")
    assert json.loads(again.out)["design"]["selected"] == ["good"]


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (["--robust", "--without", "good,polish"], "the limit on A at river (12 mg/L)"),
        (["--set", "sinks.river.limit.A=1"], "No design meets the case as written"),
    ],
)
def test_no_design_ends_with_code_3_and_the_reason(command, file, tmp_path, more, said):
    ran = command("uncertainty", file, *more, "--out", tmp_path)
    assert (ran.code, said in ran.out) == (3, True)
    assert json.loads((tmp_path / "uncertainty.json").read_text("utf-8"))["expected_cost"] is None


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (["--samples", 0], "samples"),
        (["--samples", 10**9], "1,000,000"),
        (["--seed", -1], "seed"),
        (["--reliability", 95], "0.95"),
        (["--reliability", "nan"], "reliability"),
        (["--reliability", 0.9, "--worst-case"], "one or the other"),
        (["--sensitivity", "sobel"], 'Did you mean "sobol"'),
        (["--workers", 0], "workers"),
        (["--scenarios", "missing.csv"], "missing.csv"),
        (["--design", "missing.json"], "missing.json"),
        (["--train", "chaep"], 'Did you mean "cheap"'),
        (["--set", "uncertainty=none"], "nothing is uncertain"),
    ],
)
def test_a_bad_request_ends_with_code_2_and_its_remedy(command, file, more, said):
    ran = command("uncertainty", file, *more, "--json")
    assert (ran.code, json.loads(ran.out)["valid"], said in ran.err) == (2, False, True)


def test_the_refinery_s_report_has_no_error_request_or_overlapping_label(command, tmp_path):
    with chromium() as browser:
        command("uncertainty", "refinery", "--robust", "--sensitivity", "morris", "--out", tmp_path)
        page, faults = opened(browser, tmp_path / "report.html")
        assert faults == []
        assert page.locator("section", has=page.get_by_role("heading", name="Distributions")).locator("svg").count() > 5


def test_the_refinery_s_cheapest_train_is_at_risk_and_its_robust_one_is_not(command):
    document = json.loads(command("uncertainty", "refinery", "--robust", "--json").out)
    assert ("discharge", "Cr6+") in {(row["at"], row["subject"]) for row in document["nominal"]["violations"]}
    assert (document["any_violation"], document["robust"]["status"]) == (0, "optimal")
    assert document["robust"]["bound"] == pytest.approx(document["expected_cost"])
