"""Where a store's bytes live. A backend only ever creates objects, and never replaces one."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from runcast.schemas.errors import StoreError


def sha256(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Backend(Protocol):
    """Keys are relative paths with forward slashes. Any failure to reach the storage is a StoreError."""

    location: str
    parallel: int  # how many reads are worth making at once

    def create(self, key: str, content: bytes | Path) -> bool:
        """Write the object whole, unless the key exists. True if this call made it.

        False can also follow a lost reply, when the second try meets the object that the first one made.
        """
        ...

    def read(self, key: str) -> bytes | None:
        """A small object's bytes, or None if there is no such key."""
        ...

    def names(self, folder: str) -> list[str]:
        """The names directly under a folder, sorted."""
        ...

    def local_path(self, key: str) -> Path:
        """The object as a file on this machine. If there is no such key, no file is there."""
        ...

    def forget(self, key: str) -> None:
        """Drop this machine's copy of the object, if it is only a copy."""
        ...

    def checksum(self, key: str) -> str | None:
        """The SHA-256 of the object itself and never of a copy, or None if there is no such key."""
        ...


class Folder:
    parallel = 1

    def __init__(self, path: Path) -> None:
        self.root = path.expanduser().resolve()
        self.location = str(self.root)
        if self.root.is_file():
            raise StoreError(f"The store {self.location} is a file. Point RUNCAST_STORE or --store at a folder.")

    @contextmanager
    def _trying(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"Cannot {action} in the store {self.location}: {error.strerror}.") from error

    def create(self, key: str, content: bytes | Path) -> bool:
        target = self.root / key
        with self._trying(f"write {key}"):
            if target.exists():
                return False
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
                draft = Path(folder) / "draft"
                with draft.open("wb") as file:
                    if isinstance(content, bytes):
                        file.write(content)
                    else:
                        with content.open("rb") as source:
                            shutil.copyfileobj(source, file)
                    file.flush()
                    os.fsync(file.fileno())
                try:
                    # Each fails if the name is taken. Windows drives may have no hard links.
                    (os.rename if os.name == "nt" else os.link)(draft, target)
                except FileExistsError:
                    return False
        return True

    def read(self, key: str) -> bytes | None:
        with self._trying(f"read {key}"):
            try:
                return (self.root / key).read_bytes()
            except FileNotFoundError:
                return None

    def names(self, folder: str) -> list[str]:
        with self._trying(f"list {folder}"):
            try:
                return sorted(path.name for path in (self.root / folder).iterdir() if not path.name.startswith("."))
            except FileNotFoundError:
                return []

    def local_path(self, key: str) -> Path:
        return self.root / key

    def forget(self, key: str) -> None:
        """A folder's files are the objects themselves."""

    def checksum(self, key: str) -> str | None:
        with self._trying(f"read {key}"):
            try:
                return sha256(self.root / key)
            except FileNotFoundError:
                return None
