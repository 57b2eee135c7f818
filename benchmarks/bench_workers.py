"""Two workers against one, on 66 fresh time-series fits. It needs two idle cores."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.bench_fits import wall_seconds
from benchmarks.coho import loaded
from benchmarks.targets import Figure, at_least, reported


def figures() -> Iterator[Figure]:
    seconds = {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            fits = ("--models", "ar1,random_walk,ma1", "--years", "2009:2019", "--lags", "1,2")
            seconds[workers] = wall_seconds(
                "--store", loaded(folder=Path(folder)).store, *fits, "--workers", str(workers)
            )
        yield reported(f"--workers {workers}: seconds", seconds[workers])
    yield at_least("speed-up", seconds[1] / seconds[2], 1.8)
