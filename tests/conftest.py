import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings as hypothesis_settings

from runcast.services.cli.main import run

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis_settings.load_profile("seeded")

REFERENCE_DATA = Path(os.environ.get("RUNCAST_REFERENCE_DATA", Path(__file__).parents[2] / "shared")).resolve()


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """No test sees the developer's store, cluster, proxy or cloud account."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("RUNCAST_", "AWS_", "DASK_")):
                patch.delenv(name)
        patch.setenv("RUNCAST_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("RUNCAST_STORE", str(tmp_path_factory.mktemp("default") / "lake"))
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("NO_PROXY", "127.0.0.1,localhost")
        yield


@pytest.fixture(scope="session")
def reference():
    """Other people's real data, which the repository does not hold."""
    if not (REFERENCE_DATA / "coho").is_dir():
        pytest.skip(f"no reference data in {REFERENCE_DATA}; set RUNCAST_REFERENCE_DATA")
    return REFERENCE_DATA


@pytest.fixture
def lake(tmp_path, monkeypatch):
    """The folder of a store that does not exist yet, named by RUNCAST_STORE."""
    monkeypatch.setenv("RUNCAST_STORE", str(tmp_path / "lake"))
    return tmp_path / "lake"


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(lake, capsys):
    """Run a command in this process, on `lake`, and check its exit status."""

    def command(*arguments, status=0):
        finished = Finished(run([str(argument) for argument in arguments]), *capsys.readouterr())
        assert finished.status == status, finished.out + finished.err
        return finished

    return command
