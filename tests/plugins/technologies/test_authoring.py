"""What the author of a technology meets: the scaffold, the checks, dated costs and the datasheet."""

import json
import os
import subprocess
import sys

import pytest

import clearwell
from clearwell import InputError, Technology, load_case, simulate
from clearwell.testing import check_conservation, check_ranges, check_technology

ASSUMED = {"assumption": "For this test"}


def test_a_scaffolded_plugin_passes_its_tests_installs_and_is_chosen(command, tmp_path):
    assert command("plugins", "new", "my-bed", "--into", tmp_path).code == 0
    package, site = tmp_path / "clearwell-my-bed", tmp_path / "site"
    subprocess.run([sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"], cwd=package, check=True)
    install = ["install", "-q", "--no-deps", "--no-index", "--no-build-isolation", "--target", site, package]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    solve = [sys.executable, "-m", "clearwell", "solve", "refinery", "--add", "my-bed", "--json"]
    result = json.loads(subprocess.check_output(solve, env=os.environ | {"PYTHONPATH": str(site)}))
    # The shortest contact leaves 47 % of about 350 mg/L of inert COD, which is above the limit of 149.5.
    assert "my-bed@medium" in result["selected"]


@pytest.mark.parametrize(
    ("name", "said"), [("../up", "cannot name"), ("DAF", "is taken"), ("db", "is taken"), ("old", "exists")]
)
def test_the_scaffold_overwrites_nothing(command, tmp_path, name, said):
    (tmp_path / "clearwell-old").mkdir()
    ran = command("plugins", "new", name, "--into", tmp_path)
    assert (ran.code, said in ran.err, list(tmp_path.rglob("*.*"))) == (2, True, [])


@pytest.mark.parametrize(
    ("key", "yields", "said"),
    [
        ("S_NH", {"S_NO": 1}, "loses 4.571 kg of COD"),
        ("S_NH", {"S_ND": 1.1}, "makes 0.1 kg of N"),
        ("H2S", {"air_O2": -1.87804}, "kg of S"),
        ("Cr3+", {"Cr(OH)3": 1}, "kg of Cr"),
        ("S_S", {"mystery": 1}, '"mystery" is unknown'),
    ],
)
def test_the_conservation_check_finds_each_kind_of_loss(key, yields, said):
    with pytest.raises(AssertionError, match=said):
        check_conservation(Technology(name="T", reactions=[{"key": key, "conversion": 1, "yields": yields}]))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"removal": {"oil": 0.5}}, "neither a source nor an assumption"),
        ({"removal": {"oil": {"value": 0.5, "low": 0.6, **ASSUMED}}}, "outside its range"),
        ({"operating_cost": {"value": 1, **ASSUMED}}, "with a year"),
        ({"figures": {"removal.oyl": ASSUMED}}, "no such number"),
        ({"capital": {"factor": 1}}, "valid_flow: is missing"),
    ],
)
def test_the_range_check_finds_each_kind_of_gap(keys, said):
    with pytest.raises(AssertionError, match=said):
        check_ranges(Technology(name="T", **keys))


def test_the_whole_check_finds_a_dose_that_falls_short():
    dose = {"utility": "air_O2", "per": "S_S", "amount": 0.5, "mixed": 1}
    reaction = {"key": "S_S", "conversion": 0.9, "yields": {"air_O2": -1}}
    with pytest.raises(AssertionError, match="more air_O2 on S_S than is dosed"):
        check_technology(Technology(name="T", doses=[dose], reactions=[reaction]))


def plant(technology="MF/UF", flow=100, **keys):
    return {
        "sources": {"a": {"flow": flow}},
        "treatments": {"T": {"technology": technology, **keys}},
        "sinks": {"b": {}},
    }


def test_costs_are_brought_to_the_cases_year_once():
    latest = load_case(plant())
    assert latest.economics.year == 2023
    assert latest.treatments["T"].capital.factor == pytest.approx(15850 * 797.9 / 576.1)
    assert latest.utilities["electricity"].price == pytest.approx(0.0672 * 797.9 / 596.2)
    assert load_case(latest) == latest
    assert load_case(latest, values={"economics.year": 2014}).treatments["T"].capital.factor == pytest.approx(15850)


def test_a_users_own_costs_are_in_the_cases_year_already():
    document = plant(capital={"factor": 1000}) | {"utilities": {"electricity": {"unit": "kWh", "price": 0.1}}}
    case = load_case(document, values={"economics.year": 2000, "treatments.T.operating_cost": 2})
    unit = case.treatments["T"]
    assert (unit.capital.factor, unit.operating_cost, case.utilities["electricity"].price) == (1000, 2, 0.1)
    changed = load_case(plant(), values={"economics.year": 2000, "utilities.electricity.price": 0.2})
    assert changed.utilities["electricity"].price == 0.2


def test_a_year_that_the_index_lacks_is_refused():
    with pytest.raises(InputError, match="lacks 2050"):
        load_case(plant(), values={"economics.year": 2050})


@pytest.mark.parametrize(("flow", "warned"), [(9, True), (10, False), (3000, False), (3001, True)])
def test_a_size_outside_the_capital_law_gets_a_warning(flow, warned):
    warnings = simulate(plant(flow=flow), ["T"]).warnings
    assert any("capital law holds from 10 to 3000 t/h" in warning for warning in warnings) == warned


def test_the_datasheet_gives_a_figure_with_its_unit_range_and_source(command):
    figures = {row["path"]: row for row in json.loads(command("technologies", "show", "DAF", "--json").out)["figures"]}
    wanted = {"value": 0.18, "unit": "kWh/t", "low": 0.05, "high": 0.28, "source": "US EPA IWTT"}
    assert wanted.items() <= figures["doses.0.amount"].items()
    assert "US Environmental Protection Agency" in command("technologies", "show", "DAF").out
    assert 'Did you mean "DAF"' in command("technologies", "show", "daf").err


def test_a_page_keeps_a_users_text_as_text_and_inside_its_folder():
    from clearwell.report.datasheets import pages

    names = ["../<b>|x", "b x", "README"]
    files = pages([Technology(name=name) for name in names], clearwell.Catalogue(), dict.fromkeys(names, "mine"))
    assert set(files) == {"README.md", "b-x.md", "b-x_.md", "readme_.md"}
    assert files["b-x.md"].startswith(r"# ../\<b\>\|x")


def test_lists_and_not_in_forbid_stand_for_all_their_pairs(command, tmp_path):
    document = plant() | {"network": {"forbid": [["a", "not:T"], [["T"], ["c", "d"]]]}}
    (tmp_path / "case.json").write_text(json.dumps(document | {"sinks": {"b": {}, "c": {}, "d": {}}}))
    shown = json.loads(command("show", tmp_path / "case.json", "--json").out)
    assert {(pipe["from"], pipe["to"]) for pipe in shown["connections"]} == {("a", "T"), ("T", "b")}
