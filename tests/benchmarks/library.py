"""The refinery with the whole library on offer, and loading a case from a large database. Takes up to 2 minutes.

python -m tests.benchmarks.library
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import clearwell
from clearwell_db import editing
from tests.benchmarks.measure import CLEARWELL, measure, print_markdown

# In a new process, so that the first case pays for opening the database and for the plugins' imports.
LOADING = """
import time, clearwell.library
began = time.perf_counter()
clearwell.library.load_case("refinery")
print(time.perf_counter() - began)
"""


def whole_library(database):
    names = list(clearwell.Library(database).technologies())
    rows = []
    for label, added in (("its own 23", []), (f"all {len(names)}", ["--add", ",".join(names)])):
        ran = measure([*CLEARWELL, "solve", "refinery", "--json", *added], CLEARWELL_DB=database)
        result = json.loads(ran.output)
        found = (result["status"], f"{result['objective'] or 0:,.0f}", ", ".join(result["selected"]))
        rows.append([label, f"{ran.seconds:.1f}", f"{ran.megabytes:.0f}", *found])
    print_markdown(["technologies on offer", "s (aim: 60)", "MB (aim: 2,000)", "status", "$/yr", "train"], rows)


def loading(database):
    count = len(clearwell.Library(database).technologies())
    runs = [float(measure([sys.executable, "-c", LOADING], CLEARWELL_DB=database).output) for _ in range(5)]
    return [f"{count:,}", f"{statistics.median(runs):.3f}"]


def large_database(database):
    rows = [[*loading(database), ""]]
    models = list(editing.records(database, builtin=None)["technologies"].values())
    missing = 1000 - len(clearwell.Library(database).technologies())
    began = time.perf_counter()
    editing.store(database, {"technologies": {f"T{n}": models[n % len(models)] for n in range(missing)}}, "The copies")
    seconds = time.perf_counter() - began
    rows.append([*loading(database), f"{seconds:.1f}"])
    print_markdown(["technologies in the library", "loading `refinery`, s (aim: 0.5)", "importing them, s"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        whole_library(str(Path(folder) / "library.db"))
        large_database(str(Path(folder) / "library.db"))
