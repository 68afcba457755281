from pathlib import Path

import pytest

from tests.support.graphs import PEOPLE, PREFIXES
from trquery_server.cli import main


@pytest.fixture
def save(monkeypatch, tmp_path):
    """Saves files by their paths, in a current folder that has `graph.ttl`."""
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(text.encode() if isinstance(text, str) else text)

    write({"graph.ttl": PREFIXES + PEOPLE})
    return write


@pytest.fixture
def check(save, capsys):
    """Runs `trquery check`, and gives its status, its output and its standard error."""

    def run(*arguments, graph="graph.ttl"):
        status = main(["check", *map(str, arguments), *(["--graph", graph] if graph else [])])
        return status, *capsys.readouterr()

    return run
