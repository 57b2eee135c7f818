"""`runcast reference-points` and `runcast project`, from launch to exit, with nothing cached."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

import runcast
from benchmarks import coho, goals
from benchmarks.targets import WORK, Figure, at_least, at_most, reported
from runcast.schemas.settings import Settings
from runcast.services.cli.running import make_run

VARIANT = "[models.stipm_2000]\nbase = 'stipm'\nsampler = { draws = 500 }\n"  # four chains


def measure(settings: Settings, *arguments: str) -> tuple[float, float, float]:
    """Seconds, CPU seconds, and the most memory in GB that the command and all of its workers held at once."""
    command = [sys.executable, "-m", "runcast", *arguments, "--refit", "--store", settings.store]
    started, peak, cpu = time.perf_counter(), 0, {}
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while driver.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [driver, *driver.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
            cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
        time.sleep(0.05)
    if driver.returncode:
        raise subprocess.CalledProcessError(driver.returncode, command)
    return time.perf_counter() - started, sum(cpu.values()), peak / 1e9


def with_a_forecast() -> Settings:
    """The fit is no part of what is timed, so one that an earlier release made will do."""
    settings = coho.loaded(folder=WORK / "projection")
    if runcast.sql("FROM forecasts", store=settings.store).is_empty():
        with tempfile.TemporaryDirectory() as folder:
            config = Path(folder) / "variant.toml"
            config.write_text(VARIANT)
            make_run(
                settings,
                kind="forecast",
                group=coho.GROUP,
                years=[2021],
                models=["stipm_2000"],
                config=config,
                workers=1,
            )
    return settings


def figures() -> Iterator[Figure]:
    seconds, cpu, _ = measure(goals.loaded_rivers(), "reference-points", "--group", goals.GROUP)
    yield at_most("four stocks, both models and the yield curves: seconds", seconds, 60)
    yield reported("the same: CPU seconds", cpu)

    settings = with_a_forecast()
    seconds, cpu, memory = measure(settings, "project", "--group", coho.GROUP, "--years", "50")
    size = """
        SELECT count(DISTINCT stock_id) * count(DISTINCT return_year) * count(DISTINCT rule)
               * (SELECT max(draw) FROM forecast_draws) FROM projections"""
    yield at_least("stocks x years x draws x rules, millions", runcast.sql(size, store=settings.store).item() / 1e6, 17)
    yield at_most("that projection: seconds", seconds, 30)
    yield reported("the same: CPU seconds", cpu)
    yield at_most("the same: peak memory of all its processes, GB", memory, 2)
