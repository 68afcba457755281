import os
from pathlib import Path

import pytest

from tests.support.needs import require

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

SLOW_NEEDS = {
    *("virtuoso", "virtuoso_server", "jena", "jena_server", "shared_data"),
    *("fitted_bundle", "learned", "run_command", "http_server"),
}
"""Fixtures, parameters and helpers that take seconds, or that PyPI does not supply."""
SLOW_PATHS = (
    "end_to_end/",
    "bundles/",
    "embeddings/training/",
    "embeddings/ranker/test_fitting.py",
    "embeddings/test_nearest.py",
    "lint/test_hard_inputs.py",
    "lint/test_idioms.py",
    "lint/test_wrong_rows_without_a_map.py",
    "sources/test_embedded.py",
    "sources/test_live_files.py",
    "tools/test_against_brute_force.py",
)

# The tests start hundreds of processes, and each would compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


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
    """A test is slow if it is marked so, or by where it is, or by what it names."""
    for item in items:
        given = item.callspec.params.values() if hasattr(item, "callspec") else ()
        code = item.function.__code__
        names = (*item.fixturenames, *given, *code.co_names, *code.co_consts)
        path = item.path.relative_to(Path(__file__).parent).as_posix()
        if path.startswith(SLOW_PATHS) or SLOW_NEEDS & {n for n in names if isinstance(n, str)}:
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
