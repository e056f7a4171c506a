"""Timing whole commands, and printing what was measured."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

CLEARWELL = [sys.executable, "-m", "clearwell"]


class Measured(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    code: int
    output: str


def measure(command, **environment):
    """Run a command to its end."""
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        return Measured(seconds, usage.ru_maxrss / 1024, process.returncode, output.read())


def median_of(count, command, **environment):
    """The run with the median time."""
    return sorted(measure(command, **environment) for _ in range(count))[count // 2]


def print_markdown(headings, rows):
    for row in itertools.chain([headings, ["---"] * len(headings)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
