import pytest

from tests.lint.library import ENGINES, LIBRARY, settings_for
from tests.support.repair_scores import BareEngine
from trquery_core import connect


@pytest.fixture(scope="module", params=ENGINES)
async def graph(request):
    with settings_for(request.param) as settings:
        async with connect(**settings) as opened:
            yield opened


@pytest.fixture(scope="module")
async def library():
    async with connect(LIBRARY, train=False) as opened:
        yield opened


@pytest.fixture(scope="session")
def bare():
    return BareEngine(LIBRARY)
