"""Figures as a reader sees them."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import polars as pl


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def written(value: float | None, style: str) -> str | None:
    return f"{value:{style}}".replace("-", "\N{MINUS SIGN}") if _known(value) else None


def fish(value: float | None) -> str | None:
    return written(value, ".2g" if value is not None and abs(value) < 10 else ",.0f")


def interval(low: float | None, high: float | None) -> str | None:
    return f"{fish(low)} to {fish(high)}" if _known(low) and _known(high) else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object]) -> str:
    *others, last = [str(name) for name in names] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def spans(years: Iterable[int], dash: str = "\N{EN DASH}", comma: str = ", ") -> str:
    runs = ([year for _, year in run] for _, run in groupby(enumerate(sorted(set(years))), lambda p: p[1] - p[0]))
    return comma.join(f"{run[0]}{dash}{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def marks_of(fit: Mapping[str, Any]) -> list[str]:
    return ["Unconverged"] * (fit["status"] == "unconverged")


def doubts(rows: pl.DataFrame) -> list[str]:
    """The marks that a chart or table of these rows must carry."""
    checks = (
        ("status", "unconverged", "Unconverged"),
        ("fit_status", "unconverged", "Unconverged"),
        ("interval_method", "approximate", "Approximate intervals"),
    )
    return [mark for column, value, mark in checks if column in rows.columns and (rows[column] == value).any()]
