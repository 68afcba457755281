"""The real command, as a process: one run of it, or a server with a client."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
from mcp import Client, StdioServerParameters

from tests.support.engines import free_ports

COMMAND = str(Path(sys.executable).with_name("trquery"))


def run_command(*arguments, stdin=b"", timeout=300, **options):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        timeout=timeout,
        **options,
    )
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def stdio_client(*arguments, **environment):
    parameters = StdioServerParameters(
        command=COMMAND, args=["serve", *map(str, arguments)], env=os.environ | environment
    )
    return Client(parameters)


@contextmanager
def http_server(*arguments, **environment):
    """Yields the process and its loopback address, once the health route answers."""
    (port,) = free_ports(1)
    command = [COMMAND, "serve", "--http", "--port", str(port), *map(str, arguments)]
    base = f"http://127.0.0.1:{port}"
    with subprocess.Popen(command, env=os.environ | environment) as process:
        try:
            while process.poll() is None and not _healthy(base):
                time.sleep(0.05)
            yield process, base
        finally:
            process.terminate()


def _healthy(base):
    try:
        return httpx.get(f"{base}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


async def call(client, tool, **arguments):
    """A tool's structured result and its text."""
    result = await client.call_tool(tool, arguments)
    assert not result.is_error, result.content[0].text
    return result.structured_content, result.content[0].text


async def refusal(client, tool, **arguments):
    """A tool's one-line error."""
    result = await client.call_tool(tool, arguments)
    assert result.is_error, result.content[0].text
    assert "\n" not in result.content[0].text
    return result.content[0].text
