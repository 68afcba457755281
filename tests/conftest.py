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
