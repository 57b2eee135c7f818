"""One load: read every file, check the rows, work out what would change, and only then commit."""

import json
import tempfile
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from runcast.pipelines.ingest import changes, merge
from runcast.pipelines.ingest.covariates import refuse_splices
from runcast.pipelines.ingest.draft import Draft
from runcast.pipelines.ingest.editions import newest_editions
from runcast.pipelines.ingest.files import NotReadError, Original, documents, originals
from runcast.pipelines.ingest.layouts import check_kind, read_sheet
from runcast.pipelines.ingest.options import Options
from runcast.pipelines.ingest.reading import Reading
from runcast.pipelines.ingest.report import Report
from runcast.pipelines.ingest.sheet import sheets
from runcast.schemas.commit import Load, Source
from runcast.schemas.errors import RuncastError
from runcast.schemas.inputs import INPUT_TABLES
from runcast.store.catalog import Catalog
from runcast.store.scope import Scope, withdrawn_loads
from runcast.store.store import Store, sha256


def _read(original: Original, options: Options, scratch: Path, report: Report) -> list[Reading]:
    readings, passed = [], []
    for document in documents(original, scratch):
        try:
            for sheet in sheets(document, options):
                try:
                    readings.append(read_sheet(sheet, options))
                except NotReadError as reason:
                    passed.append(str(reason))
        except NotReadError as reason:
            passed.append(str(reason))
    if original.named and not readings:
        raise RuncastError(" ".join(passed) or f"{original.name} is an empty archive.")
    report.not_read += passed
    return readings


def _sources(readings: Sequence[Reading], options: Options) -> dict[Original, Source]:
    sources = {}
    for original in dict.fromkeys(reading.document.original for reading in readings):
        own = [reading for reading in readings if reading.document.original is original]
        decided_by = [original.sha256, options.given(), [reading.depends_on for reading in own]]
        sources[original] = Source(
            name=original.name,
            sha256=original.sha256,
            kind=",".join(dict.fromkeys(reading.kind for reading in own)),
            fingerprint=sha256(json.dumps(decided_by, sort_keys=True).encode()),
        )
    return sources


def _loaded_before(store: Store, options: Options) -> dict[str, int]:
    """The load that holds each fingerprint. Under another --issued date, the same bytes are another edition."""
    withdrawn = withdrawn_loads(store.commits)
    return {
        source.fingerprint: commit.version
        for commit in store.commits
        if isinstance(commit.change, Load) and commit.version not in withdrawn
        if options.issued in (None, commit.change.issued)
        for source in commit.change.sources
    }


def _describe(store: Store, draft: Draft, report: Report) -> None:
    before, after = Catalog(store, Scope(version=draft.version - 1)), Catalog(draft)
    tables = [table for name, table in INPUT_TABLES.items() if name in {file.table for file in draft.files}]
    report.changes += [line for table in tables for line in changes.table_changes(table, before, after)]
    report.changes = report.changes or ["None: the views already show these figures, or later editions of them."]
    report.notes += changes.hidden_years(tables, after, report.groups)
    report.flags += changes.new_flags(before, after)


def _commit(store: Store, draft: Draft, sources: dict[Original, Source], options: Options) -> int | None:
    for original in sources:
        if store.add_original(original.path) != original.sha256:
            raise RuncastError(f"{original.name} changed while it was being read. Load it again.")
    files = [store.add_table(file.table, draft.table_path(file), file.rows) for file in draft.files]
    fingerprints = {source.fingerprint for source in sources.values()}
    commit = store.commit(draft.load, files, lambda: not fingerprints <= _loaded_before(store, options).keys())
    return commit.version if commit else None


def _load(store: Store, paths: Sequence[Path], options: Options, scratch: Path) -> Report:
    report = Report()
    files = originals(paths, store.backend.location)
    readings = [reading for original in files for reading in _read(original, options, scratch, report)]
    if not readings:
        raise RuncastError("\n  ".join(["None of the files can be loaded.", *report.not_read]))
    readings, older = newest_editions(readings)
    report.not_read += older
    report.groups = merge.groups_in({str(i): f for i, f in enumerate(f for r in readings for f in r.tables.values())})

    sources, loaded = _sources(readings, options), _loaded_before(store, options)
    old = {original: loaded[source.fingerprint] for original, source in sources.items() if source.fingerprint in loaded}
    if len(old) == len(sources) or not options.replace:  # a replacement has to hold all of its files
        report.not_read += [f"{original.name} is already in load {version}." for original, version in old.items()]
        sources = {original: source for original, source in sources.items() if original not in old}
        readings = [reading for reading in readings if reading.document.original in sources]
    if not readings:
        report.outcome = "Nothing changed. To load the same files as another edition, give its --issued date."
        return report

    refuse_splices(Catalog(store), readings, options)
    tables = merge.with_groups_and_stocks(merge.merged(readings), readings, options)
    load = Load(
        issued=options.issued or date.today(),
        stock_groups=list(dict.fromkeys(group for frame in tables.values() for group in frame["stock_group"])),
        sources=list(sources.values()),
        replace=options.replace,
        options=options.given(),
    )
    draft = Draft(store, load, scratch)
    for name, frame in tables.items():
        draft.add(name, frame)
    for reading in readings:
        report.files += [f"{reading.name} ({reading.kind})", *(f"  {note}" for note in reading.notes)]
    _describe(store, draft, report)

    if options.dry_run:
        report.outcome = "A dry run: nothing was written."
        return report
    report.version = _commit(store, draft, sources, options)
    done = f"Stored as load {report.version}, issued {load.issued}. `runcast withdraw {report.version}` takes it back."
    report.outcome = done if report.version else "Another process has just loaded the same files."
    return report


def ingest(store: Store, paths: Sequence[Path], options: Options) -> Report:
    """Load files and folders as one commit, or raise a RuncastError and leave the store as it was."""
    check_kind(options)
    store.refresh()
    try:
        with tempfile.TemporaryDirectory(prefix="runcast-", ignore_cleanup_errors=True) as scratch:
            return _load(store, paths, options, Path(scratch))
    except OSError as error:
        raise RuncastError(f"Cannot use {error.filename or 'a file'}: {error.strerror or error}.") from None
