import pytest

import clearwell
from clearwell_plugins.uncertainty import study
from tests.plugins.uncertainty.cases import FEED, plant

FLOW = "sources.feed.flow"


@pytest.fixture
def read(tmp_path):
    def run(text, case=None, **more):
        (file := tmp_path / "lab.csv").write_text(text, encoding="utf-8")
        return study(case or plant({}), scenarios=file, **more)

    return run


@pytest.mark.parametrize(
    "text",
    [
        f"{FLOW},{FEED}\n100,80\n110,130.5\n90,100\n100,125\n",
        "Date,flow,A\n2026-01-05,100,80\n2026-01-06,110,130.5\n2026-01-07,90,100\n2026-01-08,100,125\n",
        "\ufeffWeekly samples\n\nSample;Feed flow (m³/d);feed.a (g/L)\n"
        "x;2400;0,08\ny;2640;0,1305\nz;2160;0,1\nw;2400;0,125\n",
        "flow,A\n100,80\n110,130.5\n90,\n,125\n",
    ],
)
def test_each_row_is_a_scenario_however_the_table_is_written(read, text):
    found = read(text)
    assert found.scenarios[FLOW].tolist() == pytest.approx([100, 110, 90, 100])
    assert found.scenarios[FEED].tolist() == pytest.approx([80, 130.5, 100, 125])
    assert (found.to_dict()["samples"], found.any_violation) == (4, 0.5)


def test_what_the_table_leaves_out_is_said(read):
    case = plant({"sinks.river.limit.A": {"uniform": [5, 15]}})
    notes = " ".join(read("flow,A\n100,<5\n110,\n", case).to_dict()["notes"])
    assert all(words in notes for words in ("<5 was taken as 5", "A is empty in 1", "sinks.river.limit.A"))


def test_a_laboratory_s_spelling_finds_the_component(read):
    case = clearwell.load_case("refinery")
    found = read("oily Cr(VI) (µg/L)\n30000\n", case, design=clearwell.simulate(case, ["SWS", "API"]))
    assert found.scenarios["sources.oily.concentration.Cr6+"].tolist() == pytest.approx([30])


def test_every_fault_of_a_table_is_named_with_its_place(read):
    with pytest.raises(clearwell.InputError) as caught:
        read(
            "A,Zinc,sources.fed.flow,treatments.cheap.removal.A,feed A,B,flow (kg)\n-1,2,3,95,1,,4\nlots,2,3,0.9,1,,4\n"
        )
    faults = {fault.place: fault.message for fault in caught.value.faults}
    expected = {
        "line 1, column 2": '"Zinc" matches nothing',
        "line 1, column 3": 'Did you mean "feed"',
        "line 1, column 5": 'same number as "A"',
        "line 1, column 6": "no figures",
        "line 1, column 7": "kg",
        "line 2, column 1": "0 or more",
        "line 2, column 4": "95 %",
        "line 3, column 1": "lots",
    }
    assert faults.keys() == expected.keys()
    assert all(words in faults[place] for place, words in expected.items())


def test_with_several_wastewaters_a_column_must_name_its_source(read):
    with pytest.raises(clearwell.InputError, match="names no source"):
        read("A\n5\n", plant({}, sources__rinse={"flow": 5}))


def test_measured_rows_leave_no_fresh_scenarios(read):
    found = read("A\n80\n250\n", robust=True)
    assert (found.design.selected, found.to_dict()["fresh"]) == (("good",), None)
