import shutil

import pytest

from runcast.schemas.settings import Settings
from runcast.store.store import open_store
from tests.services.api.example import serving
from tests.services.made_up import made_up_in


@pytest.fixture(scope="session")
def made_up(tmp_path_factory):
    return made_up_in(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="module")
def api(made_up):
    with serving(made_up.folder) as client:
        yield client


@pytest.fixture
def store(made_up, lake):
    """A copy in `lake`, for tests that write."""
    shutil.copytree(made_up.folder, lake)
    return open_store(Settings(store=str(lake)))
