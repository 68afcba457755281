import re
import subprocess
import sys
from pathlib import Path


def test_the_commands_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "trquery_server", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)

    assert "diagnose" in done.stdout and "trquery_server.tools" in done.stderr
    assert not re.findall(r"\b(?:pydantic|numpy|httpx|mcp|rdflib)$", done.stderr, re.M)


def test_no_test_imports_a_benchmark():
    files = Path(__file__).parents[1].rglob("*.py")
    imports = re.compile(r"^\s*(from|import) benchmarks\b", re.M)

    assert [path.name for path in files if imports.search(path.read_text("utf-8"))] == []
