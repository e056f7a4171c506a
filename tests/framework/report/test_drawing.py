import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest

from clearwell.report.drawing.ordering import Blocks
from clearwell.report.drawing.sankey import sankey
from tests.framework.report.networks import membrane, tangle


def parts(drawing, kind):
    """The groups of a kind by the first line of their hover text."""
    groups = ElementTree.fromstring(drawing).iterfind(f".//{{*}}g[@class='{kind}']")
    return {group[0].text.splitlines()[0]: group for group in groups}


def corners(pipe):
    return [(float(x), float(y)) for x, y in re.findall(r"(?:^M|L)(\S+) ([\d.-]+)", pipe[1].get("d"))]


def outline(node):
    """Left, top, right and bottom."""
    if node[1].get("d") is None:
        x, y, width, height = (float(node[1].get(key)) for key in ("x", "y", "width", "height"))
        return x, y, x + width, y + height
    x, y, width, tip, rise, side = map(float, re.findall(r"-?[\d.]+", node[1].get("d"))[:6])
    return x, y, x + width + tip, y + 2 * rise + side


@pytest.mark.parametrize("seed", range(8))
def test_each_pipe_joins_its_own_units_and_runs_through_no_unit_and_along_no_other_pipe(seed):
    result = tangle(seed, streams=8 + 5 * seed)
    drawing = result.flowsheet()
    boxes = {name.split(":")[0]: outline(node) for name, node in parts(drawing, "node").items()}
    routes = {tuple(name.split(":")[0].split(" → ")): corners(pipe) for name, pipe in parts(drawing, "pipe").items()}
    assert set(routes) == {(pipe.origin, pipe.to) for pipe in result.design.flows}
    runs = []
    for (origin, to), points in routes.items():
        assert 0 <= boxes[origin][2] - points[0][0] <= 10.1 and boxes[origin][1] < points[0][1] < boxes[origin][3]
        assert 0 <= boxes[to][0] - points[-1][0] <= 9 and boxes[to][1] < points[-1][1] < boxes[to][3]
        for (xa, ya), (xb, yb) in pairwise([(boxes[origin][2] + 0.1, points[0][1]), *points[1:]]):
            assert xa == xb or ya == yb
            runs.append((min(xa, xb), min(ya, yb), max(xa, xb), max(ya, yb), origin, to))

    def overlap(a, b):
        return [min(a[axis + 2], b[axis + 2]) - max(a[axis], b[axis]) for axis in (0, 1)]

    assert not [run for run in runs for box in boxes.values() if min(overlap(run, box)) >= 0]
    assert not [(a, b) for a, b in combinations(boxes.values(), 2) if min(overlap(a, b)) >= 0]
    others = [(a, b) for a, b in combinations(runs, 2) if a[4:] != b[4:]]
    assert not [(a, b) for a, b in others if max(overlap(a, b)) > 0 and min(overlap(a, b)) > -3]


def test_pipes_that_need_not_cross_do_not():
    positions = Blocks([0, 0, 0, 1, 1, 1], [(0, 5), (1, 3), (2, 4)]).best_orders[0]
    assert [{0: 5, 1: 3, 2: 4}[n] for n in sorted(range(3), key=positions.__getitem__)] == sorted(
        range(3, 6), key=positions.__getitem__
    )


def test_the_flowsheet_has_flows_on_the_pipes_compositions_on_hover_and_closes_the_water_balance():
    drawing = membrane().flowsheet()
    pipes = parts(drawing, "pipe")
    assert sorted(float(pipe.find("{*}text").text) for pipe in pipes.values()) == [18, 72, 100]
    assert "salt 5,000 mg/L" in pipes["RO.secondary → brine: 18 t/h"][0].text  # 90 kg/h in 18 t/h
    assert ">waste 10 t/h<" in drawing


def test_the_sankeys_bands_are_as_wide_as_their_flows():
    bands = ElementTree.fromstring(sankey(membrane())).iterfind(".//{*}path[@class='band']")
    widths = sorted(float(band.get("stroke-width")) for band in bands)
    assert [100 * width / widths[-1] for width in widths] == pytest.approx([10, 18, 72, 100])
