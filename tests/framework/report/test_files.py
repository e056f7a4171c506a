import csv
import json
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import clearwell
from clearwell.toolkit import pages
from tests.framework.report.networks import HOSTILE, membrane


def test_the_balances_close_when_the_workbook_is_read_back(tmp_path):
    membrane().save(tmp_path)
    sheets = pd.read_excel(tmp_path / "result.xlsx", sheet_name=None)
    streams = sheets["Streams"].assign(salt=lambda table: table["flow (t/h)"] * table["salt (mg/L)"] / 1000)
    leaving = streams[streams["from"] == "RO"]
    assert leaving["flow (t/h)"].sum() + sheets["Wastes"]["flow (t/h)"].sum() == pytest.approx(100)
    assert leaving["salt"].sum() == pytest.approx(100)
    yearly = 200 * 0.5 * 8000 + 50_000 / 10
    assert sheets["Costs"]["total ($/yr)"].sum() == pytest.approx(yearly)
    assert sheets["Summary"].set_index("item").loc["cost"].tolist() == [pytest.approx(yearly), "$/yr"]
    assert sheets["Figures"][["figure", "value", "assumption"]].values.tolist() == [["capital.fixed", 50_000, "feed"]]


def test_users_text_stays_text_in_every_file(tmp_path):
    membrane(*HOSTILE).save(tmp_path)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "result.xlsx") for row in sheet for cell in row]
    assert "=1+1" in [cell.value for cell in cells] and "f" not in {cell.data_type for cell in cells}
    with (tmp_path / "streams.csv").open(encoding="utf-8-sig") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "@"))]
    drawing = ElementTree.parse(tmp_path / "flowsheet.svg")
    assert drawing.find(".//{*}script") is None and HOSTILE[1] in "".join(drawing.getroot().itertext())


def test_a_control_character_in_a_title_breaks_no_file(tmp_path):
    result = membrane()
    clearwell.simulate(result.case.with_values({"title": "bell \a"}), design=result).save(tmp_path)
    assert "bell \ufffd" in "".join(ElementTree.parse(tmp_path / "flowsheet.svg").getroot().itertext())


def test_a_users_own_case_file_is_not_overwritten(tmp_path, command):
    (tmp_path / "case.toml").write_text("# mine\n")
    membrane().save(tmp_path)
    assert (tmp_path / "case.toml").read_text() == "# mine\n"
    assert command("compare", tmp_path, tmp_path).code == 0


def test_a_result_without_a_design_replaces_an_earlier_flowsheet(tmp_path):
    result = membrane()
    result.save(tmp_path)
    clearwell.Result(result.case, "infeasible", None).save(tmp_path)
    assert "river" not in (tmp_path / "flowsheet.svg").read_text()


def library_with(sections):
    class Extra:
        @clearwell.hookimpl
        def clearwell_report_sections(self, result):
            return sections(result)

    return clearwell.Library(plugins=[Extra()])


def test_sections_come_from_the_caller_and_from_plugins():
    library = library_with(lambda result: [pages.Section("Noise", [f"{result.selected[0]} is <loud>"])])
    page = membrane().report(sections=[pages.Section("Risk", ["low"]), pages.Section("Empty", [])], library=library)
    assert "<h2>Noise</h2><p>RO is &lt;loud&gt;</p>" in page and "<h2>Risk</h2>" in page and "Empty" not in page


def test_a_plugins_bad_section_is_named_and_costs_only_the_report(tmp_path):
    with pytest.raises(clearwell.PluginError, match=r"(?s)Extra.*not a Section"):
        membrane().save(tmp_path, library=library_with(lambda result: ["<p>raw</p>"]))
    assert (tmp_path / "result.xlsx").exists() and not (tmp_path / "report.html").exists()


def test_the_report_says_what_was_assumed_offered_and_broken():
    case = membrane().case.with_values({"candidates": "library", "notes": ["<0.1 was taken as 0.1"]})
    page = clearwell.simulate(case, []).report()
    assert "&lt;0.1 was taken as 0.1" in page and "The library offered these treatments" in page
    assert "salt is 1,000 mg/L, above its limit of 200" in page and "DOES NOT MEET THE CASE" in page


def test_a_notebook_shows_the_flowsheet():
    result = membrane()
    assert result.flowsheet() in result._repr_html_() and result.flowsheet().startswith("<svg")


@pytest.fixture
def train(tmp_path):
    """Either unit meets the limit; they cost 80,000 and 240,000 $/yr."""
    units = {name: {"task": "t", "removal": {"A": 0.9}, "operating_cost": cost} for name, cost in (("T", 1), ("U", 3))}
    case = {
        "components": ["A"],
        "network": {"mode": "single-stream", "tasks": ["t"]},
        "sources": {"waste": {"flow": 10, "concentration": {"A": 100}}},
        "treatments": units,
        "sinks": {"river": {"limit": {"A": 20}}},
    }
    (tmp_path / "train.json").write_text(json.dumps(case))
    return tmp_path / "train.json"


def test_out_gives_a_trains_runners_up_unasked(command, train, tmp_path):
    document = json.loads(command("solve", train, "--out", tmp_path / "out", "--json").out)
    assert [other["selected"] for other in document["alternatives"]] == [["U"]]
    assert "+200.00 %" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_compare_sets_a_result_beside_a_changed_case(command, train, tmp_path):
    command("solve", train, "--out", tmp_path / "a")
    document = json.loads(command("compare", tmp_path / "a", train, "--without", "T", "--json", "--out", tmp_path).out)
    assert (document["a"]["selected"], document["b"]["selected"]) == (["T"], ["U"])
    assert document["changes"]["cost"] == pytest.approx(160_000)
    assert [difference["path"] for difference in document["differences"]] == ["treatments.T.offered"]
    assert (tmp_path / "comparison.html").read_text(encoding="utf-8").count("<svg") == 2


def test_compare_gives_the_reasons_of_a_side_without_a_design(command, train):
    ran = command("compare", train, train, "--set", "sinks.river.limit.A=5")
    assert ran.code == 0 and "best reachable within the other limits is 10 mg/L" in ran.out


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("case.toml", "operating_cost = 1.0", "operating_cost = 2.0"),
        ("result.json", '"objective"', '"aim"'),
        ("result.json", '"reasons": []', '"reasons": [1]'),
        ("result.json", '"status": "optimal"', '"status": "fine"'),
        ("result.json", '"to": "T"', '"to": "X"'),
    ],
)
def test_compare_refuses_a_folder_that_was_changed(command, train, tmp_path, file, old, new):
    clearwell.solve(train).save(tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    ran = command("compare", tmp_path, train)
    assert ran.code == 2 and "result.json" in ran.err
