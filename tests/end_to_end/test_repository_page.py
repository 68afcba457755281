"""The manual's page on setting up a repository, followed step by step with Git and its hook."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.needs import require
from tests.support.serving import COMMAND, call, stdio_client

PAGE = (Path(__file__).parents[2] / "docs/repository.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.anyio
async def test_every_step_works(tmp_path):
    require(shutil.which("git"), "Git is needed")
    author = {
        f"GIT_{who}_{what}": "x" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
    }
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment |= author | {"GIT_CONFIG_GLOBAL": os.devnull}
    environment["PATH"] = f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"

    def run(command):
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.returncode, done.stdout + done.stderr

    run("git init")
    for name, text in re.findall(r"Save \w+ as `(.+?)`.*\n\n```\w+\n((?:.*\n)+?)```", PAGE):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    sessions = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.S))
    failed = []
    for command, *expected in (step.splitlines() for step in sessions.split("$ ")[1:]):
        status, said = run(command)
        failed += [command] if status else []
        assert set(expected) <= set(said.splitlines()), said

    assert failed == ['git commit -m "Add the graphs and their queries"']
    assert run("git rev-list --count HEAD") == (0, "1\n")

    entry = json.loads(re.findall(r"```json\n(.*?)```", PAGE, re.S)[0])["mcpServers"]["trquery"]
    arguments = [word.replace("/path/to/repository", str(tmp_path)) for word in entry["args"][1:]]
    async with stdio_client(*arguments) as client:
        _, text = await call(client, "describe", graph="hr", question="What is Ann's salary?")

    assert "Pay is in cents" in text and "hr:salary: DEPRECATED" in text
