"""Two editions of one published table, side by side in a folder or a workbook."""

from collections.abc import Sequence

from runcast.pipelines.ingest.merge import DisagreementError, merged
from runcast.pipelines.ingest.reading import Reading

LONG_SERIES = 10  # years; a shorter table may well be a correction, and is never taken for an old edition


def _disagree(one: Reading, other: Reading) -> bool:
    merged([one]), merged([other])  # a clash within one file is an error whichever is newer
    try:
        merged([one, other])
    except DisagreementError:
        return True
    return False


def _years(reading: Reading) -> int:
    frame = next(iter(reading.tables.values()))
    return frame[next(name for name in frame.columns if name.endswith("year"))].n_unique()


def _gives_way(reading: Reading, other: Reading) -> bool:
    if reading.series is None or reading.series != other.series or reading.reach >= other.reach:
        return False
    found = not reading.document.original.named or reading.document == other.document
    return found and _years(reading) >= LONG_SERIES and _disagree(reading, other)


def newest_editions(readings: Sequence[Reading]) -> tuple[list[Reading], list[str]]:
    """The readings to load, and why each of the others is not. A file given by name never gives way to another."""
    kept, passed = [], []
    for reading in readings:
        newer = [other for other in readings if _gives_way(reading, other)]
        if newer:
            newest = max(newer, key=lambda other: other.reach)
            how = "with --sheet" if reading.name != reading.document.name else "by itself"
            passed.append(
                f"{reading.name} differs from {newest.name}, which takes precedence. To keep it as an earlier "
                f"edition, load it {how} and give its --issued date."
            )
        else:
            kept.append(reading)
    return kept, passed
