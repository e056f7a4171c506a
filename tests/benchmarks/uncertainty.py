"""What scenarios, a robust design and workers add to solving the refinery. It takes about three and a half minutes.

python -m tests.benchmarks.uncertainty [SCENARIOS_TO_REOPTIMISE]
"""

import json
import sys
import time

import clearwell
from clearwell_plugins.uncertainty import study
from tests.benchmarks.measure import CLEARWELL, measure, median_of, print_markdown

STUDY = [*CLEARWELL, "uncertainty", "refinery", "--json"]


def commands():
    nominal = median_of(3, [*CLEARWELL, "solve", "refinery", "--json"])
    runs = [
        ("solve", nominal, ""),
        ("uncertainty, 150 scenarios", median_of(3, STUDY), "adds under 1 s"),
        ("uncertainty, 100,000 scenarios", measure([*STUDY, "--samples", 100_000]), "under 10 s and 1,000 MB"),
        ("uncertainty --robust", median_of(3, [*STUDY, "--robust"]), "at most 5 times"),
        ("uncertainty --worst-case", measure([*STUDY, "--worst-case"]), ""),
        ("uncertainty --sensitivity sobol", measure([*STUDY, "--sensitivity", "sobol"]), ""),
    ]
    assert not any(run.code for _, run, _ in runs)
    rows = []
    for name, run, target in runs:
        against = f"{run.seconds - nominal.seconds:+.2f}", f"{run.seconds / nominal.seconds:.1f}"
        rows.append((name, f"{run.seconds:.2f}", *against, f"{run.megabytes:.0f}", target))
    print_markdown(["Whole command", "s", "s more than solve", "times solve", "MB", "target"], rows)


def seconds(work):
    """The least of three runs, so that imports do not count."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def within_one_process():
    case = clearwell.load_case("refinery")
    nominal = clearwell.solve(case)
    feeds = [{"sources.oily.concentration.Cr6+": value} for value in range(1, 11)]
    solving = seconds(lambda: clearwell.solve(case))
    runs = [
        ("nominal solve", solving),
        ("robust design and its fresh check", seconds(lambda: study(case, design=nominal, robust=True))),
        ("150 scenarios together", seconds(lambda: study(case, design=nominal))),
        (
            "150 scenarios one by one (from 10)",
            15 * seconds(lambda: [clearwell.simulate(case.with_values(feed), design=nominal) for feed in feeds]),
        ),
    ]
    rows = [(name, f"{taken:.3f}", f"{taken / solving:.2f}") for name, taken in runs]
    print_markdown(["Without start-up", "s", "times the nominal solve"], rows)


def workers(count):
    runs = {n: measure([*STUDY, "--reoptimise", "--samples", count, "--workers", n]) for n in (1, 2)}
    answers = [json.loads(run.output)["reoptimised"] for run in runs.values()]
    same = "yes" if answers[0] == answers[1] else "NO"
    rows = [(n, f"{run.seconds:.1f}", f"{runs[1].seconds / run.seconds:.2f}", same) for n, run in runs.items()]
    print_markdown([f"Workers, for {count} scenarios", "s", "speed-up (target 1.6)", "same answer"], rows)


if __name__ == "__main__":
    commands()
    within_one_process()
    workers(int(sys.argv[1]) if len(sys.argv) > 1 else 800)
