import pytest

from tests.services.api.example import example_in, serving


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    return example_in(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="module")
def api(example):
    """A server of the example, which no test may write to."""
    with serving(example.folder) as client:
        yield client


@pytest.fixture
def store(example, lake):
    """A copy of the example in `lake`, for tests that write."""
    return example.copy(lake)


@pytest.fixture
def live(store, lake):
    with serving(lake) as client:
        yield client
