"""Signing in with a token that a command prints, and that may expire."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import AsyncGenerator, Callable, Sequence

import anyio
import httpx

from trquery_core.errors import InputError

_TOKEN = re.compile(r"(?:([A-Za-z][\w-]*) )?([!-~]+)")


class CommandToken(httpx.Auth):
    """Runs the command before the first request, and once more after a 401."""

    def __init__(self, command: str | Sequence[str], on_token: Callable[[str], None]) -> None:
        self._command = command
        self._on_token = on_token
        self._header = ""
        self._runs = 0
        self._turn = anyio.Lock()

    async def async_auth_flow(
        self, request: httpx.Request
    ) -> AsyncGenerator[httpx.Request, httpx.Response]:
        await self._renew(after=0)
        request.headers["Authorization"], runs = self._header, self._runs
        if (yield request).status_code == 401:
            await self._renew(after=runs)
            if request.headers["Authorization"] != self._header:
                request.headers["Authorization"] = self._header
                yield request

    async def _renew(self, after: int) -> None:
        """Requests that were refused together share one run."""
        async with self._turn:
            if self._runs == after:
                scheme, token = await _printed_by(self._command)
                self._on_token(token)
                self._header, self._runs = f"{scheme} {token}", after + 1


async def _printed_by(command: str | Sequence[str]) -> tuple[str, str]:
    """A scheme and a token. No error repeats the command or its output, which may hold secrets."""
    try:
        words = _words(command) if isinstance(command, str) else list(command)
        words[0] = shutil.which(words[0]) or words[0]  # On Windows, `az` is `az.cmd`.
        done = await anyio.run_process(words, stdin=subprocess.DEVNULL, check=False)
    except (OSError, ValueError, IndexError) as error:
        cause = getattr(error, "strerror", None) or "it cannot be read as a command"
        raise InputError(
            f"The graph's token_command did not start: {cause}. Give its program's full path."
        ) from None
    if done.returncode:
        raise InputError(
            f"The graph's token_command ended with status {done.returncode}. "
            "Run it in a terminal to see why; you may need to sign in again."
        )
    if not (found := _TOKEN.fullmatch(done.stdout.decode(errors="replace").strip())):
        raise InputError("The graph's token_command must print one token, and nothing else.")
    return found[1] or "Bearer", found[2]


def _words(command: str) -> list[str]:
    return shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
