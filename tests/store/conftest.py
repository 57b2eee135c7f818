from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.deployment.s3_server import Bucket
from tests.deployment.s3_server import bucket as bucket
from tests.deployment.s3_server import s3_server as s3_server


@dataclass
class FolderPlace:
    root: Path

    def put(self, key, content):
        (self.root / key).parent.mkdir(parents=True, exist_ok=True)
        (self.root / key).write_bytes(content)

    def delete(self, key):
        (self.root / key).unlink()

    def contents(self):
        return sorted(path.relative_to(self.root).as_posix() for path in self.root.rglob("*") if path.is_file())


@dataclass
class BucketPlace:
    bucket: Bucket

    def put(self, key, content):
        self.bucket.put(f"lake/{key}", content)

    def delete(self, key):
        self.bucket.delete(f"lake/{key}")

    def contents(self):
        return [key.removeprefix("lake/") for key in self.bucket.contents()]


@pytest.fixture(params=["folder", "s3"])
def place(request):
    """Points RUNCAST_STORE at an empty store of each kind, and lets a test change its bytes directly."""
    if request.param == "folder":
        return FolderPlace(request.getfixturevalue("lake"))
    return BucketPlace(request.getfixturevalue("bucket"))
