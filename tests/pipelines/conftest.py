import pytest

from runcast.models.registry import MODELS
from tests.coast import small_coast, store_of
from tests.pipelines.trial_models import TRIAL


@pytest.fixture
def coast(lake):
    """A small simulated group, loaded into `lake`."""
    return store_of(lake, small_coast())


@pytest.fixture
def _trial_registered(monkeypatch):
    monkeypatch.setitem(MODELS, "trial", TRIAL)
