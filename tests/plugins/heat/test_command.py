import json
import xml.etree.ElementTree as ET

import openpyxl
import pytest
from pytest import approx

FOUR = "name,t_supply,t_target,cp\n1,20,135,2\n2,170,60,3\n3,80,140,4\n4,150,30,1.5\n"
HEADER = "name,kind,t_supply,t_target,cp,duty,price\n"
NETWORK = ("--network", "--exchanger-cost", 1000, 100, 1, "--gap", 0.9)


@pytest.fixture
def heat(command, tmp_path):
    def run(text, *options):
        (tmp_path / "streams.csv").write_text(text, encoding="utf-8")
        return command("heat", tmp_path / "streams.csv", *options)

    return run


@pytest.mark.parametrize(("dt_min", "hot", "cold", "pinch"), [(10, 20, 60, 85), (20, 65, 105, 90)])
def test_the_json_has_the_published_targets(heat, dt_min, hot, cold, pinch):
    found = json.loads(heat(FOUR, "--dt-min", dt_min, "--json").out)
    assert (found["hot_utility"], found["cold_utility"], found["pinch"]) == (approx(hot), approx(cold), [pinch])


def test_units_semicolons_and_other_headings_give_the_same_targets(heat):
    text = "Stream;Tin (°F);Tout (°F);mCp (MW/K)\n1;68;275;0,002\n2;338;140;0,003\n3;176;284;0,004\n4;302;86;0,0015\n"
    assert json.loads(heat(text, "--json").out)["hot_utility"] == approx(20)


def test_a_workbook_may_hold_the_stream_table(command, tmp_path):
    book = openpyxl.Workbook()
    for line in FOUR.splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "streams.xlsx")
    assert json.loads(command("heat", tmp_path / "streams.xlsx", "--json").out)["cold_utility"] == approx(60)


def test_streams_of_one_name_all_count(heat):
    found = json.loads(heat(HEADER + "A,hot,90,40,1,,\nA,hot,90,40,2,,\nLP,both_utility,60,,,,\n", "--json").out)
    assert found["cold_utility"] == approx(150)
    assert [row["name"] for row in found["streams"]] == ["A", "A (2)", "LP", "LP (raised)"]


def test_every_bad_row_is_reported_at_once_by_its_name(heat):
    rows = {
        "warms,hot,50,90,1,,": "warms from 50 to 90",
        "cools,cold,90,50,1,,": "cools from 90 to 50",
        "blank,hot,90,50,,,": "has no heat capacity",
        "flat,,90,90,1,,": "change of phase",
        "twice,hot,90,50,1,50,": "its cp gives 40 kW",
        "minus,hot,90,50,-1,,": "above 0",
        "typo,hott,90,50,1,,": 'Did you mean "hot"',
        "words,hot,warm,50,1,,": "t_supply",
        "frozen,hot,90,-300,1,,": "absolute zero",
    }
    ran = heat(HEADER + "\n".join(rows), "--json")
    assert (ran.code, json.loads(ran.out)["valid"]) == (2, False)
    for row, complaint in rows.items():
        (line,) = [line for line in ran.err.splitlines() if f'"{row.split(",")[0]}"' in line]
        assert complaint in line


def test_a_name_cannot_steer_the_terminal(heat):
    ran = heat(FOUR.replace("\n2,", "\n\x1b[32mA,"))
    assert "\x1b" not in ran.out + ran.err


def test_a_misspelt_column_is_not_passed_over(heat):
    assert 'Did you mean "dt_contribution"' in heat("name,t_supply,t_target,cp,dt_contributon\nA,9,5,1,2\n").err


def test_a_target_beyond_the_utilities_names_the_stream_and_exits_with_3(heat):
    ran = heat(HEADER + "crude,cold,20,250,1,,\nsteam,hot_utility,150,,,,80\n", "--json", *NETWORK)
    assert ran.code == 3 and '"crude" cannot be heated to 250' in ran.err
    assert json.loads(ran.out)["hot_utility"] == approx(230)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--network"], "--exchanger-cost"),
        (["--dt-min", "-1"], "--dt-min"),
        (["--dt-min", "nan"], "--dt-min"),
        (["--stages", "0"], "--stages"),
        (["--time-limit", "0"], "--time-limit"),
        (["--together"], "needs a case"),
        (["--forbid", "2=7"], '"7" names no stream'),
        (["--forbid", "2=4"], "of one kind"),
        (["--set", "a=1"], "change a case"),
    ],
)
def test_bad_options_exit_with_2(heat, options, complaint):
    ran = heat(FOUR, *options)
    assert ran.code == 2 and complaint in ran.err


def test_the_files_hold_the_network_and_names_stay_text(heat, command, tmp_path):
    out = tmp_path / "out"
    ran = heat(FOUR.replace("\n2,", "\n=<b>[red],"), *NETWORK, "--out", out)
    assert ran.code == 0 and "=<b>[red]" in ran.out
    page, network = (
        (out / "report.html").read_text("utf-8"),
        json.loads((out / "heat.json").read_text("utf-8"))["network"],
    )
    assert "<b>" not in page and "Grand composite curve" in page and "Pinch design" in page
    assert "'=<b>" in (out / "optimised-network.csv").read_text("utf-8")
    assert network["cost"] == approx(sum(1000 + 100 * unit["area"] for unit in network["exchangers"]))
    discs = ET.parse(out / "optimised-network.svg").findall(".//{*}circle")
    assert len(discs) == sum(1 + (unit["kind"] == "exchanger") for unit in network["exchangers"])
    assert json.loads(command("heat", out / "heat-streams.csv", "--json").out)["hot_utility"] == approx(20)
