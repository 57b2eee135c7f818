"""A measured figure beside its target, and where the long checks keep their files."""

import os
from dataclasses import dataclass
from pathlib import Path

REFERENCE_DATA = Path(os.environ.get("RUNCAST_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
# Outside the checkout, so that cached fits outlast it.
WORK = Path(os.environ.get("RUNCAST_BENCH_FOLDER", Path.home() / ".cache" / "runcast" / "benchmarks"))


@dataclass(frozen=True)
class Figure:
    name: str
    measured: str
    target: str = ""
    met: bool | None = None  # None for a figure that is reported and not tested


def reported(name: str, value: float, beside: str = "", style: str = ",.3g") -> Figure:
    return Figure(name, format(value, style), beside)


def at_most(name: str, value: float, limit: float, style: str = ",.3g") -> Figure:
    return Figure(name, format(value, style), f"at most {limit:,g}", bool(value <= limit))


def at_least(name: str, value: float, limit: float, style: str = ",.3g") -> Figure:
    return Figure(name, format(value, style), f"at least {limit:,g}", bool(value >= limit))


def between(name: str, value: float, low: float, high: float, style: str = ",.3g") -> Figure:
    return Figure(name, format(value, style), f"{low:{style}} to {high:{style}}", bool(low <= value <= high))
