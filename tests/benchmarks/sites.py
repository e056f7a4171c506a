"""Site studies against their targets: python -m tests.benchmarks.sites [chew] [front] [park]. Takes up to 8 minutes.

The peer for a park is HiGHS on Chew et al.'s own mixed-integer model, built here without Clearwell.
"""

import json
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import CLEARWELL, measure, print_markdown
from tests.plugins.sites.parks import chews_model, generated_park

CHEW = [
    ("chew-2-direct-2",),
    ("chew-2-direct-2", "caps.cross_plant_pipes=3"),
    ("chew-2-direct-2", "caps={}", "minimise=cost"),
    ("chew-2-hub-3",),
    ("chew-2-hub-3", "caps.cross_plant_pipes=4"),
    ("chew-2-hub-5",),
    ("chew-2-hub-5", "caps={}", "minimise=cost"),
    ("chew-2-regeneration-50",),
    ("chew-2-regeneration-80",),
    ("chew-2-regeneration",),
]
HEADINGS = ["status", "objective", "gap (%)", "seconds", "MB"]


def solved(case, *arguments):
    run = measure([*CLEARWELL, "solve", case, *arguments, "--json"])
    result = json.loads(run.output)
    gap = "" if result["gap"] is None else f"{100 * result['gap']:.2f}"
    return [result["status"], f"{result['objective'] or 0:,.2f}", gap, f"{run.seconds:.1f}", f"{run.megabytes:.0f}"]


def chew():
    """Each is to be proved within 10 s."""
    rows = (
        [" ".join((case, *values)), *solved(case, "--time-limit=10", *(f"--set={value}" for value in values))]
        for case, *values in CHEW
    )
    print_markdown(["Chew et al., example 2", *HEADINGS], rows)


def front():
    """Within 5 minutes."""
    run = measure([*CLEARWELL, "pareto", "almaraz", "--objectives=equivalent_cost,inner_pipes", "--json"])
    found = json.loads(run.output)
    rows = [
        [
            p["values"]["inner_pipes"],
            f"{p['objective']:.2f}",
            f"{100 * (p['gap'] or 0):.1f}" * (p["gap"] is not None),
            "pick" * (i == found["pick"]),
        ]
        for i, p in enumerate(found["points"])
    ]
    print_markdown([f"Almaraz, {run.seconds:.0f} s: inner pipes", "equivalent cost (t/h)", "gap (%)", "M-TOPSIS"], rows)


def park():
    """10 plants with 150 sources and sinks, within 1 % in 60 s."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, document in (
            ("direct", generated_park(10, 150)),
            ("through a hub", generated_park(10, 150, hub=True)),
        ):
            (file := Path(folder) / "park.json").write_text(json.dumps(document))
            rows.append([name, *solved(file, "--gap=0.01", "--time-limit=60")])
    cost, gap, seconds = chews_model(generated_park(10, 150), gap=0.01, seconds=60)
    rows.append(["direct, HiGHS alone", "", f"{cost:,.2f}", f"{100 * gap:.2f}", f"{seconds:.1f}", ""])
    print_markdown(["Generated park", *HEADINGS], rows)


if __name__ == "__main__":
    for part in (chew, front, park):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
