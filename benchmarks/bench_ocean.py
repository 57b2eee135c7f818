"""The default ocean fit on the real fall Chinook tags, and a scenario, each as a whole command."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from random import uniform
from statistics import median

import psutil

from benchmarks.chinook import GROUP, real_store
from benchmarks.targets import Figure, at_most, reported


def measured(*arguments: str) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds, and the most GB that the command and its children held together."""
    before, started, memory = psutil.Process().cpu_times(), time.perf_counter(), 0
    command = psutil.Popen([sys.executable, "-m", "runcast", "ocean", *arguments], stdout=subprocess.DEVNULL)
    while command.poll() is None:
        with suppress(psutil.Error):
            memory = max(memory, sum(each.memory_info().rss for each in [command, *command.children(recursive=True)]))
        time.sleep(0.1)
    seconds, after = time.perf_counter() - started, psutil.Process().cpu_times()
    assert command.returncode == 0
    return seconds, sum(after[2:4]) - sum(before[2:4]), memory / 1e9


def figures() -> Iterator[Figure]:
    where = ("--group", GROUP, "--store", real_store().store)
    seconds, cpu, memory = measured("fit", *where, "--refit")
    yield at_most("fit with intervals: seconds", seconds, 300)
    yield reported("the same: CPU seconds", cpu)
    yield at_most("the same: memory, GB", memory, 4)
    # A multiplier that has been used before would be answered from the cache.
    runs = [measured("scenario", *where, "--hatchery", f"PUSO={uniform(0.4, 0.6)}") for _ in range(3)]
    yield at_most("scenario: seconds", median(run[0] for run in runs), 5)
    yield reported("the same: CPU seconds", median(run[1] for run in runs))
