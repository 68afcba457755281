import os
from pathlib import Path

import pytest

from tests.support.needs import require

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def shared_data():
    require(SHARED_DATA.is_dir(), "the public data sets are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def cache_folder(tmp_path_factory):
    """Keep what tests train or store out of the user's cache."""
    folder = tmp_path_factory.mktemp("cache")
    os.environ["TRQUERY_CACHE_DIR"] = str(folder)
    return folder


def pytest_make_parametrize_id(val):
    """Bytes stay out of a test's id: gzip's hold the time, and then two workers would disagree."""
    return "bytes" if isinstance(val, bytes) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is slow if it is marked so, runs end to end, or needs Virtuoso or the data sets."""
    for item in items:
        engine = item.callspec.params.values() if hasattr(item, "callspec") else ()
        needs = {*item.fixturenames, *(name for name in engine if isinstance(name, str))}
        if item.path.parent.name == "end_to_end" or needs & {"virtuoso", "jena", "shared_data"}:
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def large(monkeypatch, tmp_path):
    """No graph is read whole, pages are short, and the cache is new."""
    monkeypatch.setattr("trquery_core.schema.sampling.WHOLE", 1)
    monkeypatch.setattr("trquery_core.names.crawl._FIRST_PAGE", 20)
    monkeypatch.setattr("trquery_core.names.crawl._LARGEST_PAGE", 20)
    monkeypatch.setattr("trquery_core.runtime.upkeep._FIRST_RETRY_S", 0)
    monkeypatch.setenv("TRQUERY_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"
