import math

import pytest

import clearwell
from clearwell.toolkit import pages
from tests.framework.report.browser import chromium, opened
from tests.framework.report.networks import HOSTILE, membrane, tangle


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def written(folder, text):
    (folder / "page.html").write_text(text, encoding="utf-8")
    return folder / "page.html"


@pytest.mark.parametrize("name", ["refinery", "refinery-reuse"])
def test_a_refinerys_report_has_no_error_request_or_overlapping_label(browser, tmp_path, name):
    result = clearwell.solve(name, time_limit=600, on_progress=lambda search: search.best and search.stop())
    result.save(tmp_path)
    page, faults = opened(browser, tmp_path / "report.html")
    assert faults == []
    assert page.locator("svg.drawing").count() == 3
    assert page.locator("section", has=page.get_by_role("heading", name="Flowsheet")).locator(".pipe").count() == len(
        result.streams
    )
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 1030, "height": 700})  # a landscape A4 sheet within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 1030
    assert opened(browser, tmp_path / "flowsheet.svg")[1] == []


@pytest.mark.parametrize("seed", range(2))
def test_thirty_streams_with_recycles_stay_readable(browser, tmp_path, seed):
    assert opened(browser, written(tmp_path, tangle(seed).report()))[1] == []


def test_users_text_stays_text_and_fits(browser, tmp_path):
    page, faults = opened(browser, written(tmp_path, membrane(*HOSTILE).report()))
    assert faults == []
    assert page.locator("h1").inner_text() == HOSTILE[1]
    assert page.locator("script").count() == 1 and page.locator("[onclick]").count() == 0


def test_a_click_on_a_point_shows_its_panel(browser, tmp_path):
    panels = [pages.Section(name, [pages.flowsheet(membrane(unit=name))]) for name in ("cheap", "clean")]
    chart = pages.line_chart([pages.Series("front", [1, 2], [2, 1], "line+points", panels=panels)], "cost", "water")
    page, faults = opened(browser, written(tmp_path, pages.page("Front", [pages.Section("Front", [chart])])))
    assert page.locator("h3:visible").all_inner_texts() == ["cheap"]
    page.locator("[data-panel] circle").nth(1).click()
    assert page.locator("h3:visible").all_inner_texts() == ["clean"]
    assert faults == []


def test_charts_of_awkward_numbers_keep_their_labels_apart(browser, tmp_path):
    charts = []
    for values in ([0, 0], [1e-9, 3e-9], [-5e7, 2e9], [1e6, 1e6 + 0.5], [math.nan, 4], [1e-12, 1e12], [-3, -3]):
        for log in (False, True):
            limits = [pages.Limit("a limit with a long name " * 3, x=values[1]), pages.Limit("level", y=values[1])]
            series = [pages.Series(name, values, values, "step") for name in HOSTILE]
            charts.append(pages.line_chart(series, "x", "y", limits=limits, log_x=log, log_y=log, width=420))
            charts.append(
                pages.bar_chart(HOSTILE[2:], {"a": values, "b": values}, "x", stacked=not log, log_x=log, width=420)
            )
    assert (
        opened(browser, written(tmp_path, pages.page("Charts", [pages.Section("All", [pages.grid(charts)])])))[1] == []
    )


def test_the_check_itself_sees_an_overlap_and_an_error(browser, tmp_path):
    labels = [pages.tag("text", word, x=10, y=20) for word in ("one", "two")]
    blocks = [pages.svg(100, 40, "bad", labels), pages.Html("<script>1</script>")]
    faults = opened(browser, written(tmp_path, pages.page("Bad", [pages.Section("Bad", blocks)])))[1]
    assert any('"two" overlaps "one"' in fault for fault in faults) and any("console" in fault for fault in faults)


def test_a_tall_flowsheet_prints_on_one_sheet(browser, tmp_path):
    sources = {f"drain {number}": {"flow": 1} for number in range(30)}
    result = clearwell.simulate({"sources": sources, "sinks": {"sea": {}}}, [])
    page, _ = opened(browser, written(tmp_path, result.report()))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1017})  # an upright A4 sheet within its margins
    assert page.locator("section", has=page.get_by_role("heading", name="Flowsheet")).bounding_box()["height"] < 1017
