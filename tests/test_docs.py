"""The examples in the docs run, their links lead somewhere, and they list every warning code."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.serving import run_command
from trquery_server.flags import build_parser
from trquery_server.settings import read_config_file

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(language):
    found = (
        re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S) for text in PAGES.values()
    )
    return sorted(block for each in found for block in each)


def commands():
    lines = "".join(blocks("sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("trquery ")]


@pytest.mark.parametrize("arguments", commands(), ids=" ".join)
def test_a_command_has_real_flags_and_runs_if_it_needs_only_the_demo_graph(arguments, tmp_path):
    assert build_parser().parse_args(arguments).command == arguments[0]
    if "demo" in arguments and arguments[0] != "serve":
        status, out, error = run_command(*arguments, cwd=tmp_path)
        assert (status, bool(out)) == (0, True), error


@pytest.mark.parametrize("code", [*blocks("python"), (ROOT / "examples/client.py").read_text()])
def test_a_python_example_runs(code, tmp_path):
    environment = os.environ | {"PATH": os.defpath}  # The README's install leaves the PATH alone.
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True
    )

    assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr.decode()


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_config_example_is_valid(text, tmp_path):
    (tmp_path / "trquery.toml").write_text(text)

    assert read_config_file(tmp_path / "trquery.toml")


@pytest.mark.parametrize("text", [block for block in blocks("json") if '"command"' in block])
def test_a_clients_entry_starts_the_server(text):
    (servers,) = json.loads(text).values()

    assert build_parser().parse_args(servers["trquery"]["args"]).command == "serve"


def test_links_lead_to_files():
    links = [
        (page, link)
        for page, text in PAGES.items()
        for link in re.findall(r"\]\((?!http)([^)#]+)", text)
    ]

    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_warning_code_is_listed():
    source = "".join(
        path.read_text()
        for folder in ("trquery_core", "server")
        for path in (ROOT / folder).rglob("*.py")
    )
    codes = set(re.findall(r'(?:warn|fall_short|note|Notice)\(\s*(?:code=)?"([a-z_]+)"', source))
    listed = PAGES[ROOT / "docs/limits.md"] + PAGES[ROOT / "docs/sparql.md"]

    assert len(codes) > 30
    assert {code for code in codes if f"`{code}`" not in listed} == set()
