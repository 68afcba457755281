"""A child process's pipes to its parent."""

import os
from typing import IO


def private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take standard input and output for our own bytes, and leave the null device in their place.

    A stray print then spoils no message, and no locale's encoding comes into it. On Windows,
    loading a library such as numpy's can hang while another thread waits on standard input.
    """
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)
    os.close(nothing)
    return incoming, outgoing
