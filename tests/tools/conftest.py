import pytest

from tests.lint.library import ENGINES, LIBRARY, settings_for
from tests.support.repair_scores import BareEngine
from trquery_core import connect


@pytest.fixture(scope="package", params=ENGINES)
def settings(request):
    with settings_for(request.param) as found:
        yield found


@pytest.fixture(scope="module")
async def graph(settings):
    async with connect(**settings) as opened:
        yield opened


@pytest.fixture(scope="session")
def bare():
    return BareEngine(LIBRARY)
