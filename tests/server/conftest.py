import pytest
from mcp import Client

from trquery_core.config import read_config
from trquery_server.server import build_server


@pytest.fixture
def client_for():
    """Makes an MCP client of an in-process server for the graphs given by keyword."""

    def make(**graphs):
        return Client(build_server({name: read_config(each) for name, each in graphs.items()}))

    return make
