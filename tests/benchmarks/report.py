"""How long a result's report and files take, in a fresh process. Takes about a minute.

The peer is the least that a program could do: the same result's tables through pandas' `to_html` and `to_excel`.
"""

import json
import sys
import tempfile
from pathlib import Path

import clearwell
from tests.benchmarks.measure import measure, print_markdown

CASES = ("refinery", "refinery-reuse", "ahmetovic-4", "chew-2-hub")
TIMED = """
import json, pathlib, sys, time
import clearwell
from clearwell.toolkit import result_from_dict
folder = pathlib.Path(sys.argv[1])
result = result_from_dict(clearwell.load_case(folder / "case.toml"), json.loads((folder / "result.json").read_text()))
began = time.perf_counter()
{}
print(time.perf_counter() - began)
"""
WAYS = {
    "report, s": "result.report()",
    "all files, s": "result.save(folder / 'again')",
    "pandas' tables alone, s": """import pandas
with pandas.ExcelWriter(folder / "peer.xlsx") as book:
    for name in ("streams", "limits", "utilities", "costs", "wastes"):
        getattr(result, name).to_html(folder / f"{name}.html")
        getattr(result, name).to_excel(book, sheet_name=name)""",
}


def main():
    rows = []
    for name in CASES:
        with tempfile.TemporaryDirectory() as folder:
            result = clearwell.solve(name, time_limit=8, reasons=False)
            result.save(folder)
            runs = [
                [measure([sys.executable, "-c", TIMED.format(way), folder]) for _ in range(3)] for way in WAYS.values()
            ]
            seconds = [sorted(json.loads(run.output) for run in three)[1] for three in runs]
            size = (Path(folder) / "report.html").stat().st_size / 1000
            rows.append(
                [
                    name,
                    len(result.streams),
                    *(f"{s:.2f}" for s in seconds),
                    f"{runs[1][0].megabytes:.0f}",
                    f"{size:.0f}",
                ]
            )
    print_markdown(["case", "streams", *WAYS, "MB", "report kB"], rows)


if __name__ == "__main__":
    main()
