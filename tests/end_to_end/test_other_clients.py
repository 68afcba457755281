"""Clients on other MCP SDKs list and call every tool, on stdio and on HTTP.

`.ci/run` installs them in the folder that TRQUERY_TEST_CLIENTS names.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.needs import require
from tests.support.serving import COMMAND, http_server
from trquery_server.tools import TOOLS

SCRIPTS = Path(__file__).with_name("clients")
CALLS = {name: json.loads(t.description.partition("Example: ")[2]) for name, t in TOOLS.items()}


@pytest.mark.parametrize("sdk", ["python 1.x", "typescript"])
def test_another_sdk_lists_and_calls_the_tools(sdk):
    folder = os.environ.get("TRQUERY_TEST_CLIENTS")
    require(folder, "TRQUERY_TEST_CLIENTS does not name a folder with the other MCP SDKs")
    client = [Path(folder, "sdk-1/bin/python"), SCRIPTS / "sdk_1.py"]
    if sdk == "typescript":  # Node looks for packages beside the script.
        client = ["node", shutil.copy(SCRIPTS / "sdk.mjs", folder)]
    with http_server("--graph", "demo") as (_, base):
        command = [*client, COMMAND, f"{base}/mcp", json.dumps(CALLS)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout

    stdio, http = map(json.loads, printed.splitlines())
    for seen in (stdio, http):
        assert seen["tools"] == list(CALLS)
        assert all(seen["results"].values())
        assert seen["results"]["parse_query"]["tree_count"] == 1
        assert seen["results"]["score_candidates"]["answers"][0]["exact"] is False
