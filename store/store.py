"""The add-only store: files under their checksums, and a numbered log of the commits that list them."""

import hashlib
import json
import re
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from pydantic import ValidationError

from runcast.schemas.commit import FORMAT, Change, Commit, FitRecord, StoredFile
from runcast.schemas.errors import StoreError
from runcast.schemas.settings import Settings
from runcast.store.backend import Backend, Folder

NUMBERED = re.compile(r"\d{10}\.json")


def sha256(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _numbered(folder: str, number: int) -> str:
    return f"{folder}/{number:010d}.json"


class Store:
    """Safe to share between threads. Opening one writes nothing."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.commits: tuple[Commit, ...] = ()  # commit n is at position n - 1
        self._verified: dict[str, Path] = {}
        self._lock = threading.Lock()
        listed = [name for name in backend.names("commits") if NUMBERED.fullmatch(name)]
        if self.refresh() < len(listed):
            raise self._damaged(_numbered("commits", self.version + 1), "is missing, though later commits exist")

    @property
    def version(self) -> int:
        return len(self.commits)

    def _damaged(self, key: str, how: str) -> StoreError:
        return StoreError(f"The store {self.backend.location} is damaged: {key} {how}. Restore it from a backup.")

    def refresh(self) -> int:
        """Pick up other writers' commits, and return the newest version."""
        with self._lock:
            found = list(self.commits)
            while (text := self.backend.read(key := _numbered("commits", len(found) + 1))) is not None:
                found.append(self._parse(key, text))
            self.commits = tuple(found)
            return len(found)

    def _parse(self, key: str, text: bytes) -> Commit:
        try:
            fields = json.loads(text)
            if fields["format"] > FORMAT:
                raise StoreError(
                    f"The store {self.backend.location} is in format {fields['format']}, and this runcast reads up to "
                    f"format {FORMAT}. Upgrade runcast."
                )
            return Commit.model_validate(fields)
        except (ValueError, KeyError, TypeError):
            raise self._damaged(key, "is not a commit") from None

    def commit(
        self, change: Change, files: Sequence[StoredFile] = (), needed: Callable[[], bool] = lambda: True
    ) -> Commit | None:
        """Make files that were added visible, all at once. `needed` is asked again whenever another writer wins."""
        while True:
            version = self.refresh() + 1
            if not needed():
                return None
            commit = Commit(version=version, change=change, files=list(files))
            self.backend.create(_numbered("commits", version), commit.model_dump_json(indent=1).encode())
            if self.refresh() < version:
                raise self._damaged(_numbered("commits", version), "was written but cannot be read back")
            if self.commits[version - 1].token == commit.token:
                return commit

    def _add(self, key: str, content: bytes | Path, digest: str) -> None:
        if not self.backend.create(key, content):
            self._checked(key, digest)  # a commit must not lean on a damaged copy

    def add_table(self, table: str, parquet: bytes | Path, rows: int, result_id: str | None = None) -> StoredFile:
        """Keep a Parquet file. Nobody sees it until a commit lists it."""
        digest = sha256(parquet)
        self._add(f"tables/{digest}.parquet", parquet, digest)
        return StoredFile(table=table, sha256=digest, rows=rows, result_id=result_id)

    def add_original(self, content: bytes | Path) -> str:
        digest = sha256(content)
        self._add(f"originals/{digest}", content, digest)
        return digest

    def _checked(self, key: str, digest: str) -> Path:
        if key not in self._verified:
            path = self.backend.local_path(key)
            if not path.is_file():
                raise self._damaged(key, "is missing")
            if sha256(path) != digest:
                raise self._damaged(key, "does not match its checksum")
            self._verified[key] = path
        return self._verified[key]

    def table_path(self, file: StoredFile) -> Path:
        return self._checked(f"tables/{file.sha256}.parquet", file.sha256)

    def original_path(self, digest: str) -> Path:
        return self._checked(f"originals/{digest}", digest)

    # The cache stands outside the log, so that a killed run leaves its finished fits behind and nothing in view.

    def _cache_entries(self, key: str) -> list[str]:
        return [name for name in self.backend.names(f"cache/{key}") if NUMBERED.fullmatch(name)]

    def cached_fit(self, key: str) -> FitRecord | None:
        """The latest result under a key. An unreadable entry only costs a refit."""
        entries = self._cache_entries(key)
        try:
            return FitRecord.model_validate_json(self.backend.read(f"cache/{key}/{entries[-1]}") or b"")
        except (IndexError, ValidationError):
            return None

    def cache_fit(self, key: str, record: FitRecord) -> None:
        number = len(self._cache_entries(key)) + 1
        self.backend.create(_numbered(f"cache/{key}", number), record.model_dump_json().encode())


def open_store(settings: Settings) -> Store:
    if "://" in settings.store:
        raise StoreError(f"The store {settings.store} is not a folder.")
    return Store(Folder(Path(settings.store)))
